import type { ServerChannel, ServerSession } from '../../src/index.js';
import type { Register } from './register.js';

interface Visit {
  /** Ends the news that the client has asked for. */
  stopWatching?: () => void;
  /** A listener ahead of ours has undone an unsubscribe, which is heard of only after that. */
  isRenewed?: boolean;
}

/** One session, as far as it subscribes to channels with presence. */
export class Visitor {
  readonly #register: Register;
  readonly #session: ServerSession;
  readonly #visits = new Map<string, Visit>();
  /** The name that its seats were taken under. */
  #user: string | null;

  constructor(register: Register, session: ServerSession) {
    this.#register = register;
    this.#session = session;
    this.#user = session.user;
  }

  subscribed({ id }: ServerChannel): void {
    const visit = this.#visits.get(id);
    if (visit) return void (visit.isRenewed = true);
    this.#visits.set(id, {});
    this.#seat(id, 1);
  }

  unsubscribed(channel: ServerChannel): void {
    const visit = this.#visits.get(channel.id);
    // Copying the session's subscriptions is too slow to do every time.
    if (!visit || (visit.isRenewed && this.#session.subscriptions.has(channel))) return;
    this.#visits.delete(channel.id);
    this.#seat(channel.id, -1);
    visit.stopWatching?.();
  }

  renamed(): void {
    if (this.#user === this.#session.user) return;
    for (const channel of this.#visits.keys()) this.#seat(channel, -1);
    this.#user = this.#session.user;
    for (const channel of this.#visits.keys()) this.#seat(channel, 1);
  }

  /** `start` returns the function that ends the watch, which lasts no longer than the subscription. */
  watch(channel: string, start: () => () => void): void {
    const visit = this.#visits.get(channel);
    if (!visit) return;
    const stopEarlier = visit.stopWatching;
    visit.stopWatching = start();
    stopEarlier?.();
    // The first list may have been too much for the session's queue, and ended it.
    if (!this.#visits.has(channel)) visit.stopWatching();
  }

  #seat(channel: string, change: 1 | -1): void {
    if (this.#user !== null) this.#register.count({ channel, user: this.#user }, change);
  }
}
