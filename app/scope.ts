import type { Transaction } from '../src/index.js';
import { Sequence, WatchedPromise } from '../src/internal.js';
import type { App } from './app.js';
import { ClientSession } from './client-session.js';
import { isRecordId, type LoginRecord, Records } from './records.js';

/** One run of one callback: its transaction, and the sessions and the steps that belong to it. */
export class Scope {
  readonly app: App;
  readonly tx: Transaction;
  readonly #sessions = new Map<string, ClientSession>();
  readonly #steps = new Sequence();
  readonly #unwatched = new Set<Promise<unknown>>();

  constructor(app: App, tx: Transaction) {
    this.app = app;
    this.tx = tx;
  }

  get records(): Records {
    return new Records(this.tx.namespace('app'));
  }

  /** Throws `TRANSACTION_NOT_ACTIVE` for an object that was kept from an earlier callback. */
  assertActive(): void {
    void this.records;
  }

  /** The id of this node, noted so that what is recorded under it is found if the node dies. */
  claimNode(): string {
    const { id } = this.app.server.node;
    this.records.nodes.set(id, true);
    return id;
  }

  /**
   * Does `work` after the steps before it, so that calls take effect in their order whether or not the callback
   * awaits them. If it does not, a failure fails the callback. `work` must not wait for another step.
   */
  step<T>(work: () => T | Promise<T>): Promise<T> {
    const done = this.#steps.run(() => {
      this.assertActive();
      return work();
    });
    done.catch(() => {});
    this.#unwatched.add(done);
    return new WatchedPromise(() => {
      this.#unwatched.delete(done);
      return done;
    });
  }

  /**
   * A step that only hands something to the transaction. It is over at once, so that a series of them keeps its
   * place among the callback's direct calls to the server.
   */
  hold(call: () => Promise<unknown>): void {
    void this.step(() => {
      const held = call();
      held.catch(() => {});
      this.#unwatched.add(held);
    });
  }

  /** Waits for the steps that the callback has left behind. */
  async finish(): Promise<void> {
    while (this.#steps.length > 0) await this.#steps.run(() => {});
    await Promise.all(this.#unwatched);
  }

  async findSession(id: unknown): Promise<ClientSession | undefined> {
    if (!isRecordId(id)) return undefined;
    const record = await this.records.logins.get(id);
    return record && this.session(id, record);
  }

  /** One object for each login, so that all who hold it see it disconnect. */
  session(id: string, record: LoginRecord): ClientSession {
    const session = this.#sessions.get(id) ?? new ClientSession(this, id, record);
    this.#sessions.set(id, session);
    return session;
  }
}
