import type { BayeuxServer, Transaction } from '../src/index.js';
import { Sequence, WatchedPromise } from '../src/internal.js';
import { ClientSession } from './client-session.js';
import type { Delivery } from './delivery.js';
import type { LocalLogins } from './local-logins.js';
import { isRecordId, type LoginRecord, Records } from './records.js';

export const MEMBERSHIP_SIGNAL = 'app';

/** A change in who may listen to the application's channels. `left` lists Bayeux session ids. */
export type MembershipChange = { created: string } | { removed: string } | { left: readonly string[] };

/** What the objects that a callback works with need of the application. */
export interface ScopeHost {
  readonly server: BayeuxServer;
  readonly settings: { defaultDelivery: Delivery } & Record<'tasks' | 'channelListeners', ReadonlyMap<string, unknown>>;
  readonly localLogins: LocalLogins;
  setTimer(taskId: string, due: number): void;
  clearTimer(taskId: string): void;
}

/** One run of one callback: its transaction, and the sessions and the steps that belong to it. */
export class Scope {
  readonly #sessions = new Map<string, ClientSession>();
  readonly #steps = new Sequence();
  readonly #unwatched = new Set<Promise<unknown>>();

  constructor(
    readonly host: ScopeHost,
    readonly tx: Transaction,
  ) {}

  get records(): Records {
    return new Records(this.tx);
  }

  /** Throws `TRANSACTION_NOT_ACTIVE` for an object that was kept from an earlier callback. */
  assertActive(): void {
    void this.records;
  }

  /** Tells every node of the change when the transaction commits, in order with all else that it sends. */
  announce(change: MembershipChange): Promise<void> {
    return this.host.server.signals.send(MEMBERSHIP_SIGNAL, JSON.stringify(change));
  }

  /** Returns this node's id, and records it, so that other nodes find what is stored under it if this one dies. */
  claimNode(): string {
    const { id } = this.host.server.node;
    this.records.nodes.set(id, true);
    return id;
  }

  /**
   * Does `work` after the earlier steps, so that calls take effect in order whether or not the callback awaits them.
   * If a step that the callback does not await fails, the callback fails. `work` must not wait for another step.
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
   * Adds a step that only hands an effect to the transaction. Later steps do not wait for the promise of `call`, so
   * these steps stay in order with the calls that the callback makes directly to the server.
   */
  defer(call: () => Promise<unknown>): void {
    void this.step(() => {
      const deferred = call();
      deferred.catch(() => {});
      this.#unwatched.add(deferred);
    });
  }

  /** Waits for the steps that the callback has not awaited. */
  async finish(): Promise<void> {
    while (this.#steps.length > 0) await this.#steps.run(() => {});
    await Promise.all(this.#unwatched);
  }

  async findSession(id: unknown): Promise<ClientSession | undefined> {
    if (!isRecordId(id)) return undefined;
    const record = await this.records.logins.get(id);
    return record && this.session(id, record);
  }

  /** There is one object for each login, so that every reference to it sees its disconnect. */
  session(id: string, record: LoginRecord): ClientSession {
    const session = this.#sessions.get(id) ?? new ClientSession(this, id, record);
    this.#sessions.set(id, session);
    return session;
  }
}
