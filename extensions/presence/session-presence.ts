import type { ServerChannel, ServerSession } from '../../src/index.js';
import type { PresenceWriter } from './writer.js';

interface Subscription {
  /** Stops sending the client the changes to the channel's list. */
  stopWatching?: () => void;
  /** True if an earlier listener has undone an unsubscribe. The `unsubscribed` event then comes last, and is stale. */
  isRenewed?: boolean;
}

/** One session's subscriptions to channels that have presence. */
export class SessionPresence {
  readonly #subscriptions = new Map<string, Subscription>();
  /** The user that the session is counted under. */
  #user: string | null;

  constructor(
    private readonly writer: PresenceWriter,
    private readonly session: ServerSession,
  ) {
    this.#user = session.user;
  }

  subscribed({ id }: ServerChannel): void {
    const subscription = this.#subscriptions.get(id);
    if (subscription) return void (subscription.isRenewed = true);
    this.#subscriptions.set(id, {});
    this.#count(id, 1);
  }

  unsubscribed(channel: ServerChannel): void {
    const subscription = this.#subscriptions.get(channel.id);
    // Copying the session's subscriptions is too slow to do every time.
    if (!subscription || (subscription.isRenewed && this.session.subscriptions.has(channel))) return;
    this.#subscriptions.delete(channel.id);
    this.#count(channel.id, -1);
    subscription.stopWatching?.();
  }

  renamed(): void {
    if (this.#user === this.session.user) return;
    for (const channel of this.#subscriptions.keys()) this.#count(channel, -1);
    this.#user = this.session.user;
    for (const channel of this.#subscriptions.keys()) this.#count(channel, 1);
  }

  /** `start` returns the function that ends the watch, which lasts no longer than the subscription. */
  watch(channel: string, start: () => () => void): void {
    const subscription = this.#subscriptions.get(channel);
    if (!subscription) return;
    const stopEarlier = subscription.stopWatching;
    subscription.stopWatching = start();
    stopEarlier?.();
    // The first list may have been too much for the session's queue, and ended it.
    if (!this.#subscriptions.has(channel)) subscription.stopWatching();
  }

  #count(channel: string, change: 1 | -1): void {
    if (this.#user !== null) this.writer.count({ channel, user: this.#user }, change);
  }
}
