import type { ServerSession } from '../model/index.js';
import type { ServerSettings } from '../runtime/index.js';

/** Each session's times, which are the server's unless the session overrides them, and its expiry. */
export class Timeouts {
  constructor(private readonly settings: ServerSettings) {}

  timeoutOf({ timeout }: ServerSession): number {
    return timeout >= 0 ? timeout : this.settings.timeout;
  }

  intervalOf({ interval }: ServerSession): number {
    return interval >= 0 ? interval : this.settings.interval;
  }

  maxIntervalOf({ maxInterval }: ServerSession): number {
    return maxInterval >= 0 ? maxInterval : this.settings.maxInterval;
  }

  restartExpiry(session: ServerSession, interval = this.intervalOf(session)): void {
    if (!session.isLocalSession) session.expiresAt = performance.now() + interval + this.maxIntervalOf(session);
  }

  /** Any message shows that the client is alive. */
  postponeExpiry(session: ServerSession): void {
    if (session.expiresAt === Infinity) return;
    session.expiresAt = Math.max(session.expiresAt, performance.now() + this.maxIntervalOf(session));
  }
}
