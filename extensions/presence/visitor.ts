import type { Register } from './register.js';

/** One session, as far as it subscribes to channels with presence. */
export class Visitor {
  readonly #register: Register;
  /**
   * Subscribes less unsubscribes, by channel. A listener that unsubscribes a new subscriber at once makes
   * the listeners after it hear of the two in reverse, and a sum does not mind.
   */
  readonly #balances = new Map<string, number>();
  /** By channel, what ends the news that the client has asked for. */
  readonly #watches = new Map<string, () => void>();
  /** The name that its seats were taken under. */
  #user: string | null;

  constructor(register: Register, user: string | null) {
    this.#register = register;
    this.#user = user;
  }

  count(channel: string, change: 1 | -1): void {
    const before = this.#balances.get(channel) ?? 0;
    const after = before + change;
    if (after === 0) this.#balances.delete(channel);
    else this.#balances.set(channel, after);
    if (before > 0 === after > 0) return;
    this.#seat(channel, change);
    this.#watches.get(channel)?.();
    this.#watches.delete(channel);
  }

  rename(user: string | null): void {
    if (user === this.#user) return;
    const channels = [...this.#balances.keys()].filter((channel) => this.#isIn(channel));
    for (const channel of channels) this.#seat(channel, -1);
    this.#user = user;
    for (const channel of channels) this.#seat(channel, 1);
  }

  /** `start` returns the function that ends the watch, which lasts no longer than the subscription. */
  watch(channel: string, start: () => () => void): void {
    if (!this.#isIn(channel)) return;
    const stopEarlier = this.#watches.get(channel);
    this.#watches.set(channel, start());
    stopEarlier?.();
  }

  #isIn(channel: string): boolean {
    return (this.#balances.get(channel) ?? 0) > 0;
  }

  #seat(channel: string, change: 1 | -1): void {
    if (this.#user !== null) this.#register.count({ channel, user: this.#user }, change);
  }
}
