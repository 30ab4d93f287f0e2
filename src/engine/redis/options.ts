import type { ConnectionOptions } from 'node:tls';
import { z } from 'zod';
import { milliseconds } from '../../util/index.js';

export const redisOptions = z
  .strictObject({
    /** `redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE]`, or `rediss://...` for TLS. */
    url: z
      .string()
      .trim()
      .refine(
        isRedisUrl,
        'expected redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE] or rediss://..., with special characters in the password percent-encoded',
      ),
    /** Begins the name of every key and channel. Nodes with the same prefix and database are one cluster. */
    prefix: z.string().default('perihelion:'),
    /** Passed to `tls.connect` for a `rediss://` URL: `ca`, a client's `cert` and `key`, and so on. */
    tls: z
      .custom<ConnectionOptions>((value) => typeof value === 'object' && value !== null, 'expected an object')
      .optional(),
    /** How long a node may be silent before the others count it as dead. */
    lease: milliseconds.min(100).default(8000),
    /** How long Redis may be silent before it counts as away. A commit with a lost answer then waits as long again. */
    timeout: milliseconds.min(100).default(4000),
  })
  .refine(({ url, tls }) => !tls || /^rediss:/i.test(url), { path: ['tls'], error: 'it needs a rediss:// URL' });

export type RedisOptions = z.input<typeof redisOptions>;
export type RedisSettings = z.output<typeof redisOptions>;

/** Names the server in messages, without the password. */
export function placeOf({ url }: RedisSettings): string {
  const { hostname, port } = new URL(url);
  return `${hostname}:${port || 6379}`;
}

function isRedisUrl(text: string): boolean {
  try {
    const { protocol, username, password, hostname, pathname, search, hash } = new URL(text);
    decodeURIComponent(username + password);
    return (
      /^rediss?:$/.test(protocol) && hostname !== '' && /^(\/\d*)?$/.test(pathname) && !`${search}${hash}`.includes('@')
    );
  } catch {
    return false;
  }
}
