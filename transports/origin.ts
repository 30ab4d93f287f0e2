import type { FastifyRequest } from 'fastify';
import type { OutgoingHttpHeaders } from 'node:http';

const PREFLIGHT_MAX_AGE_SECONDS = '7200';

/** Where a request comes from: our own pages or no browser at all, a listed origin, or any other. */
export type Provenance = 'own' | 'listed' | 'foreign';

export function provenanceOf(request: FastifyRequest, allowOrigins: readonly string[]): Provenance {
  const { origin, referer, 'sec-fetch-site': site } = request.headers;
  // Only a browser sets this, and it knows best: a proxy may have rewritten the host.
  if (site === 'same-origin' || site === 'none') return 'own';
  // A script tag, and so JSONP, sends no Origin.
  const page = origin ?? (request.method === 'GET' && !request.headers.upgrade ? originOf(referer) : undefined);
  if (page === undefined && site === undefined) return 'own';
  if (site === undefined && page !== undefined && isOwn(page, request)) return 'own';
  return allowOrigins.includes('*') || (page !== undefined && allowOrigins.includes(page)) ? 'listed' : 'foreign';
}

function originOf(url: string | undefined): string | undefined {
  if (url === undefined) return undefined;
  return URL.canParse(url) ? new URL(url).origin : 'null';
}

/** Whether the page has our host. An https page may reach us as http through a proxy, but not the other way round. */
function isOwn(page: string, request: FastifyRequest): boolean {
  if (!URL.canParse(page)) return false;
  const { protocol, host } = new URL(page);
  if (protocol === 'http:' && request.protocol === 'https') return false;
  const own = `${protocol}//${request.host}`;
  return URL.canParse(own) && new URL(own).host === host;
}

/** Lets a listed origin's page read the response to a request that carried its cookies. */
export function corsHeaders({ headers, method }: FastifyRequest): OutgoingHttpHeaders {
  if (headers.origin === undefined) return {};
  const cors = {
    'access-control-allow-origin': headers.origin,
    'access-control-allow-credentials': 'true',
    vary: 'Origin',
  };
  if (method !== 'OPTIONS') return cors;
  return {
    ...cors,
    'access-control-allow-methods': 'GET, POST',
    'access-control-allow-headers': headers['access-control-request-headers'] ?? 'content-type',
    'access-control-max-age': PREFLIGHT_MAX_AGE_SECONDS,
    vary: 'Origin, Access-Control-Request-Headers',
  };
}
