import { z } from 'zod';
import type { Advice, Extension, Message, ServerSession } from '../../src/index.js';
import { HANDSHAKE_LATER, parseOptions, Refusal } from '../../src/index.js';
import { addressKey } from './address-key.js';
import { Bucket, BucketTable } from './bucket.js';

const BURST_SECONDS = 10;

const rate = z
  .strictObject({
    /** The lasting rate; 0.1 is one in ten seconds. */
    perSecond: z.number().positive(),
    /** How many may come at once after a quiet time. By default ten seconds' worth. */
    burst: z.int().positive().optional(),
  })
  .transform(({ perSecond, burst }) => ({ perSecond, burst: burst ?? Math.ceil(perSecond * BURST_SECONDS) }));

export const rateLimitOptions = z.strictObject({
  /** Publishes, and channels subscribed or unsubscribed, per session. */
  messages: rate.prefault({ perSecond: 100 }),
  /** The same, for all the sessions that handshook from one address together. */
  messagesPerAddress: rate.optional(),
  handshakesPerAddress: rate.optional(),
  /** IPv6 addresses that share this many leading bits count as one. */
  ipv6Prefix: z.int().min(1).max(128).default(64),
  /** How many addresses are remembered. */
  maxAddresses: z.int().min(2).default(100_000),
});

export type RateLimitOptions = z.input<typeof rateLimitOptions>;

interface Account {
  readonly bucket: Bucket;
  readonly address: string;
}

/** Refuses what a session or an address sends beyond its rate. Put it first, ahead of extensions that do real work. */
export function rateLimit(options: RateLimitOptions = {}): Extension {
  const { messages, messagesPerAddress, handshakesPerAddress, ipv6Prefix, maxAddresses } = parseOptions(
    rateLimitOptions,
    options,
    'rate limit options',
  );
  const accounts = new WeakMap<ServerSession, Account>();
  const senders = messagesPerAddress && new BucketTable(messagesPerAddress, maxAddresses);
  const arrivals = handshakesPerAddress && new BucketTable(handshakesPerAddress, maxAddresses);
  const addressOf = (session: ServerSession): string => addressKey(session.context.remoteAddress, ipv6Prefix);

  function chargeHandshake(session: ServerSession, now: number): Refusal | undefined {
    const bucket = arrivals?.get(addressOf(session), now);
    const wait = bucket?.wait(1, now);
    if (wait) return tooFast('handshakesPerAddress', wait, HANDSHAKE_LATER);
    return void bucket?.take(1);
  }

  function chargeMessage(session: ServerSession, cost: number, now: number): Refusal | undefined {
    let account = accounts.get(session);
    if (!account) accounts.set(session, (account = { bucket: new Bucket(messages, now), address: addressOf(session) }));
    const shared = senders?.get(account.address, now);
    const ownWait = account.bucket.wait(cost, now);
    const sharedWait = shared?.wait(cost, now) ?? 0;
    // No advice: clients apply that to their connects, and would slow down or forget their timeout.
    if (sharedWait > ownWait) return tooFast('messagesPerAddress', sharedWait);
    if (ownWait > 0) return tooFast('messages', ownWait);
    account.bucket.take(cost);
    return void shared?.take(cost);
  }

  return {
    name: 'rateLimit',

    incoming(session, message) {
      const { channel } = message;
      // Connects are not limited, because refusing them would end the session. Disconnects are always allowed.
      if (!session || session.isLocalSession || channel === '/meta/connect' || channel === '/meta/disconnect') return;
      const now = performance.now();
      return channel === '/meta/handshake'
        ? chargeHandshake(session, now)
        : chargeMessage(session, costOf(message), now);
    },
  };
}

function costOf({ subscription }: Message): number {
  return Array.isArray(subscription) ? Math.max(1, subscription.length) : 1;
}

/** Faye shows its application the error alone, so the wait stands there as well as in `ext`. */
function tooFast(limit: keyof RateLimitOptions, retryAfter: number, advice?: Advice): Refusal {
  const reason = `rateLimit.${limit},retry in ${retryAfter} ms`;
  return new Refusal(429, 'rate_limited', { reason, advice, ext: { retryAfter } });
}
