import { z } from 'zod';
import { BayeuxServer, milliseconds } from '../src/index.js';
import type { UsualHead } from './wire/direct-response.js';

const TRANSPORTS = ['websocket', 'long-polling', 'callback-polling'] as const;

const origin = z.string().transform((text, context) => {
  if (text === '*' || text === 'null') return text;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // Apps such as Capacitor's have schemes of their own, for which URL knows no origin.
  if (url?.host && !url.host.includes('*') && url.pathname.length <= 1) return `${url.protocol}//${url.host}`;
  context.addIssue(
    `${JSON.stringify(text)} is not an origin; write a scheme and a host, as in https://app.example.com`,
  );
  return z.NEVER;
});

/** The plugin's options that are plain data, and so can stand in a config file. */
export const transportSettings = z.strictObject({
  path: z
    .string()
    .regex(/^\/[\w.~/-]*$/, 'expected a path such as /cometd')
    .default('/cometd'),
  transports: z
    .array(z.enum(TRANSPORTS))
    .min(1)
    .default([...TRANSPORTS]),
  /** Other origins whose pages may connect, with their users' cookies. `*` allows all. */
  allowOrigins: z.array(origin).default([]),
  /** How long a client may take to send a request's body, or to read a response. */
  transferTimeout: milliseconds.positive().default(30_000),
  browserCookieName: z
    .string()
    .regex(/^[\w.-]+$/, 'expected letters, digits, dots, dashes and underscores')
    .default('BAYEUX_BROWSER'),
  browserCookiePath: z
    .string()
    .regex(/^\/[\w.~/-]*$/, 'expected a path such as /')
    .default('/'),
  browserCookieDomain: z.hostname().optional(),
  /** By default it is unset. Over TLS, a page of another site gets `none`, or else it would not get the cookie. */
  browserCookieSameSite: z
    .string()
    .toLowerCase()
    .pipe(z.enum(['strict', 'lax', 'none']))
    .optional(),
  /** In seconds; -1 for as long as the browser runs. */
  browserCookieMaxAge: z.int().min(-1).default(-1),
  browserCookieHttpOnly: z.boolean().default(true),
  /** Applies over TLS only. */
  browserCookieSecure: z.boolean().default(false),
  browserCookiePartitioned: z.boolean().default(false),
  /** The query parameter that names the JSONP callback. */
  callbackParameter: z.string().min(1).default('jsonp'),
});

export const pluginOptions = transportSettings.extend({
  server: z.custom<BayeuxServer>((server) => server instanceof BayeuxServer, 'expected a BayeuxServer'),
  // Fastify reads these from the same object.
  prefix: z.string().optional(),
  logLevel: z.string().optional(),
  logSerializers: z.unknown().optional(),
});

export type OwnOptions<Schema> = Omit<z.input<Schema>, 'prefix' | 'logLevel' | 'logSerializers'>;
export type BayeuxPluginOptions = OwnOptions<typeof pluginOptions>;
export type TransportSettings = z.output<typeof transportSettings>;

/** What each transport works with. */
export interface Endpoint extends TransportSettings {
  readonly server: BayeuxServer;
  readonly usualHead: UsualHead;
}
