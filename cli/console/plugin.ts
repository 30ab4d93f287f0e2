import type { FastifyPluginAsync } from 'fastify';
import { readdir, readFile } from 'node:fs/promises';
import { extname } from 'node:path';

const PAGE = new URL('page/', import.meta.url);

const TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.json': 'application/json; charset=utf-8',
  '.svg': 'image/svg+xml',
};

const HEADERS = {
  'content-security-policy': [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    // With this the browser refuses to make markup of any string, so a message cannot become part of the page.
    "require-trusted-types-for 'script'",
  ].join('; '),
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-cache',
};

export interface ConsoleOptions {
  /** Where Bayeux is served. */
  readonly path: string;
  readonly transports: readonly string[];
}

/** Serves the console at `/` and its files under `/console/`. The page is an ordinary client with no special rights. */
export const consolePage: FastifyPluginAsync<ConsoleOptions> = async (fastify, { path, transports }) => {
  const serve = (name: string, body: Buffer | string): void => {
    const type = TYPES[extname(name)];
    if (type === undefined) return;
    const url = name === 'index.html' ? '/' : `/console/${name}`;
    fastify.get(url, { logLevel: 'warn' }, (_, reply) => reply.headers(HEADERS).type(type).send(body));
  };
  for (const name of await readdir(PAGE)) serve(name, await readFile(new URL(name, PAGE)));
  serve('settings.json', JSON.stringify({ path, transports }));
};
