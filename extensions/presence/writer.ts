import type { BayeuxServer, Transaction } from '../../src/index.js';
import { batchesOf, cleanUpDeadNodes, type Reconciler } from '../../src/internal.js';
import { inBackground } from './background.js';
import { type PresenceEntry, PresenceTable } from './table.js';

/** The users who have joined a channel and left it in one commit. */
export interface Change {
  readonly joined: string[];
  readonly left: string[];
}

const ENTRIES_PER_TASK = 256;

/** No channel id has a colon. */
const keyOf = ({ channel, user }: PresenceEntry): string => `${channel}:${user}`;

/**
 * Keeps the store in line with this node's subscriptions, and removes the entries of dead nodes. It writes the
 * current state and not the events that led to it, so any write can be repeated after a failure.
 */
export class PresenceWriter {
  readonly #present = new Map<string, { readonly entry: PresenceEntry; sessions: number }>();
  /** The entries that may be wrong in the store. */
  readonly #stale = new Map<string, PresenceEntry>();
  readonly #writing: Reconciler;
  readonly #cleaning: Reconciler;
  /** The value of `#auditKey` when all entries were last compared with the store. */
  #auditedKey: string | undefined;
  #auditsAsked = 0;

  constructor(
    private readonly server: BayeuxServer,
    private readonly announce: (tx: Transaction, channel: string, change: Change) => Promise<void>,
  ) {
    this.#writing = inBackground(server, 'Storing presence', () => this.#write());
    this.#cleaning = inBackground(server, 'Clearing the presence of dead nodes', () => this.cleanUp());
  }

  /** Resolves when the store has the changes made so far. */
  written(): Promise<void> {
    return this.#writing.settled();
  }

  /** Counts a session in or out. Only a user's first and last session on this node change the store. */
  count(entry: PresenceEntry, change: 1 | -1): void {
    const key = keyOf(entry);
    const present = this.#present.get(key) ?? { entry, sessions: 0 };
    present.sessions += change;
    if (present.sessions > 0) this.#present.set(key, present);
    else this.#present.delete(key);
    if (present.sessions !== (change > 0 ? 1 : 0)) return;
    this.#stale.set(key, entry);
    this.#writing.runSoon();
  }

  nodesChanged(): void {
    if (this.#auditedKey !== this.#auditKey) this.#writing.runSoon();
    this.#cleaning.runSoon();
  }

  /** Compares all of this node's entries with the store, which may have lost writes. */
  audit(): void {
    this.#auditsAsked++;
    this.nodesChanged();
  }

  async cleanUp(): Promise<void> {
    // After a lost lease, local sessions are written under the new id first, so that their users never seem to leave.
    await this.written();
    await cleanUpDeadNodes(this.server, {
      batchSize: ENTRIES_PER_TASK,
      nodes: (tx) => new PresenceTable(tx).nodes(),
      itemsOf: (tx, node) => new PresenceTable(tx).entriesOf(node),
      release: (node, entries) => this.#store(node, entries, () => false),
      forget: (tx, node) => new PresenceTable(tx).forget(node),
    });
  }

  /** It changes when this node gets a new id, and when an audit is asked for. */
  get #auditKey(): string {
    return `${this.server.node.id} ${this.#auditsAsked}`;
  }

  async #write(): Promise<void> {
    const { scheduler, node } = this.server;
    const { id } = node;
    const auditKey = this.#auditKey;
    if (this.#auditedKey !== auditKey) {
      const stored = await scheduler.runTask((tx) => new PresenceTable(tx).entriesOf(id));
      for (const entry of stored) this.#stale.set(keyOf(entry), entry);
      for (const [key, { entry }] of this.#present) this.#stale.set(key, entry);
      this.#auditedKey = auditKey;
    }
    const entries = [...this.#stale.values()];
    this.#stale.clear();
    const isPresent = (entry: PresenceEntry): boolean => this.#present.has(keyOf(entry));
    try {
      for (const batch of batchesOf(entries, ENTRIES_PER_TASK)) await this.#store(id, batch, isPresent);
    } catch (error) {
      for (const entry of entries) this.#stale.set(keyOf(entry), entry);
      throw error;
    } finally {
      // If the lease was lost meanwhile, entries may have been written under the old id after it was cleaned up.
      if (node.id !== id) this.nodesChanged();
    }
  }

  #store(node: string, batch: readonly PresenceEntry[], isPresent: (entry: PresenceEntry) => boolean): Promise<void> {
    return this.server.scheduler.runTask(async (tx) => {
      const table = new PresenceTable(tx);
      const events = await Promise.all(batch.map((entry) => table.set(node, entry, isPresent(entry))));
      const changes = new Map<string, Change>();
      batch.forEach(({ channel, user }, index) => {
        const event = events[index];
        if (!event) return;
        const change = changes.get(channel) ?? { joined: [], left: [] };
        change[event].push(user);
        changes.set(channel, change);
      });
      for (const [channel, change] of changes) await this.announce(tx, channel, change);
    });
  }
}
