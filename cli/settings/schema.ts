import { z } from 'zod';
import { jwtSettings } from '../../extensions/jwt/options.js';
import { payloadSchemasOptions } from '../../extensions/payload-schemas/index.js';
import { presenceOptions } from '../../extensions/presence/index.js';
import { rateLimitOptions } from '../../extensions/rate-limit/index.js';
import { replayOptions } from '../../extensions/replay.js';
import { apiSettings, transportSettings } from '../../operations/index.js';
import { milliseconds, type Plugin } from '../../src/index.js';
import { redisOptions, serverOptions } from '../../src/internal.js';

const text = z.string().min(1);

/** A file or a package. A config that is a module can give the function itself. */
const plugin = z.union([text, z.custom<Plugin>((value) => typeof value === 'function')], {
  error: "expected a file's path or a package's name",
});

const proxy = z.union(
  [z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6(), z.enum(['loopback', 'linklocal', 'uniquelocal'])],
  'expected an address, a range such as 10.0.0.0/8, loopback, linklocal or uniquelocal',
);

export const serverPart = serverOptions.omit({ engine: true, logger: true });

/** All that flags, the environment and the config file can set. Times are in milliseconds. */
export const commandSettings = z.strictObject({
  host: text.default('127.0.0.1'),
  /** 0 takes any that is free. */
  port: z.int().min(0).max(65_535).default(8080),

  /** The folder of the LMDB store, unless `memory` or `redis` is set. */
  data: text.default('./data'),
  memory: z.boolean().default(false),
  /** A URL will do for `{ url }`. Keys and certificates, here and below, are files or the PEM text itself. */
  redis: z
    .strictObject({
      ...redisOptions.shape,
      tls: z.strictObject({ ca: text, cert: text, key: text, passphrase: text, servername: text }).partial().optional(),
    })
    .optional(),

  app: plugin.optional(),
  /** What the app's `initialize` gets. */
  props: z.record(z.string(), z.unknown()).default({}),
  /** A name will do for `{ module }`. */
  plugins: z.array(z.strictObject({ module: plugin, options: z.unknown().default({}) })).default([]),
  /** How long a plugin or the app may take to load and install itself. */
  pluginTimeout: milliseconds.positive().default(60_000),

  /** For these two, a list will do for `{ channels }`. */
  replay: replayOptions.optional(),
  presence: presenceOptions.optional(),
  jwt: jwtSettings.extend({ publicKey: text.optional() }).optional(),
  /** By channel or wildcard: a JSON Schema, the file of one, or a zod schema. */
  schemas: payloadSchemasOptions.optional(),
  rateLimit: rateLimitOptions.optional(),

  /** With a key the HTTP API is on, and the metrics need that key too. */
  api: apiSettings.partial({ key: true }).prefault({}),
  console: z.boolean().default(true),
  logLevel: z.enum(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent']).default('info'),

  tls: z.strictObject({ key: text, cert: text, passphrase: text.optional() }).optional(),
  /** Whose X-Forwarded-For, -Host and -Proto are believed. `true` believes anyone. */
  trustProxy: z
    .union([z.boolean(), z.array(proxy)], 'expected true, false, or a list of addresses and ranges such as 10.0.0.0/8')
    .default(false),
  /** How long a client may take over the TLS handshake, and then over a request's headers. */
  headersTimeout: milliseconds.positive().max(3_600_000).default(30_000),
  /** How long a connection may lie idle between requests. A load balancer should give up first, and Google's waits 600 s. */
  keepAliveTimeout: milliseconds.positive().default(620_000),

  ...transportSettings.shape,
  ...serverPart.shape,
});

export type Settings = z.output<typeof commandSettings>;

/** Those of the settings that belong to `part`. */
export function pick<Part extends z.ZodObject>(settings: Settings, part: Part): z.output<Part> {
  return Object.fromEntries(Object.entries(settings).filter(([name]) => name in part.shape)) as z.output<Part>;
}
