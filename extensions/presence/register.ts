import type { BayeuxServer, Transaction } from '../../src/index.js';
import { Chore } from './chore.js';
import { type Seat, Seats } from './seats.js';

/** The users who have come to a channel and gone from it in one commit. */
export interface Change {
  readonly joined: string[];
  readonly left: string[];
}

const SEATS_PER_TASK = 256;

/** No channel id has a colon. */
const keyOf = ({ channel, user }: Seat): string => `${channel}:${user}`;

/**
 * Keeps the store in line with this node's subscriptions, and clears the seats of dead nodes. It writes
 * what is so, not what has happened, so any step can be repeated after a failure with an unknown outcome.
 */
export class Register {
  readonly #server: BayeuxServer;
  readonly #announce: (tx: Transaction, channel: string, change: Change) => Promise<void>;
  readonly #taken = new Map<string, { readonly seat: Seat; sessions: number }>();
  /** The seats that the store may have wrong. */
  readonly #stale = new Map<string, Seat>();
  readonly #writing: Chore;
  readonly #clearing: Chore;
  /** The standing in which all seats were last compared with the store. A new id or a doubt changes it. */
  #auditedAs: string | undefined;
  #doubts = 0;

  constructor(server: BayeuxServer, announce: (tx: Transaction, channel: string, change: Change) => Promise<void>) {
    this.#server = server;
    this.#announce = announce;
    this.#writing = new Chore(server, 'Storing presence', () => this.#write());
    this.#clearing = new Chore(server, 'Clearing the presence of dead nodes', () => this.clearDeadNodes());
  }

  /** Resolves when the store has the changes made so far. */
  get written(): Promise<void> {
    return this.#writing.done;
  }

  count(seat: Seat, change: 1 | -1): void {
    const key = keyOf(seat);
    const entry = this.#taken.get(key) ?? { seat, sessions: 0 };
    entry.sessions += change;
    if (entry.sessions > 0) this.#taken.set(key, entry);
    else this.#taken.delete(key);
    if (entry.sessions !== (change > 0 ? 1 : 0)) return;
    this.#stale.set(key, seat);
    this.#writing.ask();
  }

  nodesChanged(): void {
    if (this.#auditedAs !== this.#standing) this.#writing.ask();
    this.#clearing.ask();
  }

  /** For when the store may have lost writes. */
  audit(): void {
    this.#doubts++;
    this.nodesChanged();
  }

  async clearDeadNodes(): Promise<void> {
    const { scheduler, node } = this.#server;
    // After a lost lease, local sessions take their new seats before the old ones go, and so never leave.
    await this.written;
    // In this order, a node that joins in between is not taken for dead.
    const known = await scheduler.runTask((tx) => new Seats(tx).nodes());
    const alive = await node.fetchNodes();
    for (const dead of known.filter((id) => !alive.includes(id))) {
      for (let seats; (seats = await this.#seatsOrForget(dead)).length > 0;) {
        while (seats.length > 0) await this.#set(dead, seats.splice(0, SEATS_PER_TASK), () => false);
      }
    }
  }

  get #standing(): string {
    return `${this.#server.node.id} ${this.#doubts}`;
  }

  #seatsOrForget(node: string): Promise<Seat[]> {
    return this.#server.scheduler.runTask(async (tx) => {
      const seats = new Seats(tx);
      const left = await seats.on(node);
      if (left.length === 0) seats.forget(node);
      return left;
    });
  }

  async #write(): Promise<void> {
    const { scheduler, node } = this.#server;
    const { id } = node;
    const standing = this.#standing;
    if (this.#auditedAs !== standing) {
      const stored = await scheduler.runTask((tx) => new Seats(tx).on(id));
      for (const seat of stored) this.#stale.set(keyOf(seat), seat);
      for (const [key, { seat }] of this.#taken) this.#stale.set(key, seat);
      this.#auditedAs = standing;
    }
    const seats = [...this.#stale.values()];
    this.#stale.clear();
    try {
      for (let from = 0; from < seats.length; from += SEATS_PER_TASK) {
        await this.#set(id, seats.slice(from, from + SEATS_PER_TASK), (seat) => this.#taken.has(keyOf(seat)));
      }
    } catch (error) {
      for (const seat of seats) this.#stale.set(keyOf(seat), seat);
      throw error;
    } finally {
      // The lease was lost on the way, and seats may have been written under the old id after its clearing.
      if (node.id !== id) this.nodesChanged();
    }
  }

  #set(node: string, batch: readonly Seat[], isTaken: (seat: Seat) => boolean): Promise<void> {
    return this.#server.scheduler.runTask(async (tx) => {
      const seats = new Seats(tx);
      const outcomes = await Promise.all(batch.map((seat) => seats.set(node, seat, isTaken(seat))));
      const changes = new Map<string, Change>();
      batch.forEach(({ channel, user }, index) => {
        const outcome = outcomes[index];
        if (!outcome) return;
        const change = changes.get(channel) ?? { joined: [], left: [] };
        change[outcome].push(user);
        changes.set(channel, change);
      });
      for (const [channel, change] of changes) await this.#announce(tx, channel, change);
    });
  }
}
