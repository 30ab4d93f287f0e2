import { parse, serialize } from 'cookie';
import type { FastifyRequest } from 'fastify';
import type { IncomingHttpHeaders } from 'node:http';
import type { RequestContext } from '../src/index.js';
import type { TransportSettings } from './options.js';

/** What hooks may know of a request. It outlives the request, so it must not keep a reference to it. */
export class HttpContext implements RequestContext {
  readonly headers: IncomingHttpHeaders;
  readonly url: string;
  readonly remoteAddress: string | null;

  constructor(request: FastifyRequest) {
    this.headers = request.headers;
    this.url = request.url;
    this.remoteAddress = request.ip ?? null;
  }

  get cookies(): Record<string, string | undefined> {
    return parse(this.headers.cookie ?? '');
  }
}

export function browserIdOf(context: HttpContext, { browserCookieName }: TransportSettings): string | undefined {
  return (context.headers.cookie && context.cookies[browserCookieName]) || undefined;
}

export function browserCookie(browserId: string, request: FastifyRequest, settings: TransportSettings): string {
  const isTls = request.protocol === 'https';
  const isCrossSite = isTls && request.headers['sec-fetch-site'] === 'cross-site';
  const sameSite = settings.browserCookieSameSite ?? (isCrossSite ? 'none' : undefined);
  return serialize(settings.browserCookieName, browserId, {
    path: settings.browserCookiePath,
    domain: settings.browserCookieDomain,
    maxAge: settings.browserCookieMaxAge < 0 ? undefined : settings.browserCookieMaxAge,
    httpOnly: settings.browserCookieHttpOnly,
    // Browsers drop a `SameSite=None` or partitioned cookie unless it is secure.
    secure: (settings.browserCookieSecure && isTls) || sameSite === 'none' || settings.browserCookiePartitioned,
    partitioned: settings.browserCookiePartitioned,
    sameSite,
  });
}
