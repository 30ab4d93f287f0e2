import { z } from 'zod';
import { milliseconds } from '../src/index.js';
import { type OwnOptions, pluginOptions, transportSettings } from '../transports/index.js';

const DAY = 24 * 60 * 60 * 1000;

/** For routes that machines call all day: two lines per request would drown the log. */
export const QUIET = { logLevel: 'warn' } as const;

/** Trimmed, because a key that comes from a file ends with a line break. */
const key = z
  .string()
  .trim()
  .regex(/^[\x20-\x7e]+$/, 'expected one or more printable ASCII characters, which is what a header can carry');

/** The API's options that are plain data, and so can stand in a config file. */
export const apiSettings = z.strictObject({
  /** What callers send as `Authorization: Bearer KEY`. */
  key,
  /** For how long, at least, an `Idempotency-Key` is remembered. */
  idempotencyTtl: milliseconds.positive().default(DAY),
});

export const healthOptions = pluginOptions.pick({ server: true, prefix: true, logLevel: true, logSerializers: true });
export const metricsOptions = healthOptions.extend({ key: key.optional() });
export const apiOptions = healthOptions.extend({
  ...apiSettings.shape,
  transferTimeout: transportSettings.shape.transferTimeout,
});

export type HealthOptions = OwnOptions<typeof healthOptions>;
export type MetricsOptions = OwnOptions<typeof metricsOptions>;
export type HttpApiOptions = OwnOptions<typeof apiOptions>;
