import type { Refusal, ServerSession } from '../../src/index.js';
import { allows, type Grant } from './grant.js';
import { HANDSHAKE_AGAIN, tokenRefusals } from './refusals.js';

/** Expiry is checked at least this often, because timers do not follow the wall clock and cannot wait for long. */
const LONGEST_WAIT = 60_000;

/** One session's token in force. */
export class Login {
  /** The latest `ext.token` and Authorization header that were dealt with. Clients repeat them on every message. */
  field: unknown;
  header: unknown;
  /** No fresh token is looked at before this time. */
  renewFrom = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly session: ServerSession,
    public grant: Grant,
    field: unknown,
  ) {
    this.field = field;
  }

  /** The Authorization header of the latest request, unless it has been checked already or is the handshake's. */
  get newHeader(): unknown {
    const { context, latestContext } = this.session;
    const header = latestContext.headers.authorization;
    return header === this.header || header === context.headers.authorization ? undefined : header;
  }

  /** Ends the session when its token expires. */
  watch(): void {
    this.unwatch();
    const left = this.grant.expiresAt - Date.now();
    if (left === Infinity || !this.session.isConnected) return;
    if (left <= 0) this.session.disconnect(tokenRefusals.expired.withAdvice(HANDSHAKE_AGAIN));
    else this.#timer = setTimeout(() => this.watch(), Math.min(left, LONGEST_WAIT)).unref();
  }

  unwatch(): void {
    clearTimeout(this.#timer);
  }

  /** Puts a fresh token in force. */
  renew(grant: Grant): Refusal | undefined {
    const previous = this.grant;
    if (grant.user !== previous.user) return tokenRefusals.otherUser;
    // An older token is ignored. It can come from a delayed request, or from the header that opened a socket.
    if ((grant.issuedAt ?? Infinity) < (previous.issuedAt ?? 0)) return undefined;
    this.grant = grant;
    this.session.reauthorize();
    this.#dropSubscriptionsOf(previous);
    this.watch();
    return undefined;
  }

  /** Ends the subscriptions that only the earlier token allowed. Those that it never allowed are kept. */
  #dropSubscriptionsOf(previous: Grant): void {
    const session = this.session;
    for (const channel of session.subscriptions) {
      if (allows(this.grant, 'subscribe', channel.id) || !allows(previous, 'subscribe', channel.id)) continue;
      const notice = { channel: '/meta/unsubscribe', subscription: channel.id, successful: true };
      void channel.unsubscribe(session);
      void session.deliver(null, { ...notice, ext: { cause: 'denied_by_token' } });
    }
  }
}
