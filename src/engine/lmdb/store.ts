import { Sequence } from '../../util/index.js';
import { findConflict, type Snapshot } from '../conflict.js';
import type { Commit, Conflict, Entry, Log, LogPage } from '../engine.js';
import { type CommitResult, type PendingCommit, settle } from '../pending-commit.js';
import { explain } from './folder.js';
import { keyOfValue, type Tree, valueKey, valueRange } from './layout.js';
import { StoredLog } from './logs.js';

/** Bounds the time for which one batch blocks the event loop. */
const MAX_BATCH = 4096;

/** An open store. It writes one batch at a time: whatever arrives during a flush shares the next one. */
export class LmdbStore implements Snapshot {
  readonly #waiting: PendingCommit[] = [];
  readonly #writer = new Sequence();
  #draining: Promise<void> | undefined;

  constructor(
    private readonly tree: Tree,
    private readonly folder: string,
  ) {}

  get(key: string): string | undefined {
    return this.tree.get(valueKey(key));
  }

  list(prefix: string): Entry[] {
    return Array.from(this.tree.getRange(valueRange(prefix)), ({ key, value }) => [keyOfValue(key), value]);
  }

  readLog(log: Log, after: number, maxBytes: number): LogPage {
    return StoredLog.of(this.tree, log).read(log, after, maxBytes);
  }

  commit(commit: Commit): Promise<Conflict | undefined> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ commit, resolve, reject });
      this.#draining ??= this.#drain();
    });
  }

  /** Resolves when the commits and the sweep under way are over. */
  async settled(): Promise<void> {
    await this.#draining;
    await this.#writer.run(() => {});
  }

  async #drain(): Promise<void> {
    await Promise.resolve();
    while (this.#waiting.length > 0) await this.#runBatch();
    this.#draining = undefined;
  }

  async #runBatch(): Promise<void> {
    let batch: PendingCommit[] | undefined;
    // The batch is cut only once LMDB's writer is ready for it, so that it takes in as much as it can.
    const take = () => (batch ??= this.#waiting.splice(0, MAX_BATCH));
    const apply = () => this.#apply(take());
    let results: CommitResult[];
    try {
      results = this.#waiting.some(({ commit }) => isWriting(commit)) ? await this.#transact(apply) : apply();
    } catch (error) {
      const failure = explain(error, this.folder);
      for (const pending of take()) pending.reject(failure);
      return;
    }
    take().forEach((pending, index) => settle(pending, results[index]!));
  }

  #apply(batch: readonly PendingCommit[]): CommitResult[] {
    const now = Date.now();
    const logs = new Map<string, StoredLog>();
    const append = (log: Log, body: string) => {
      let stored = logs.get(log.channel);
      if (!stored) logs.set(log.channel, (stored = StoredLog.of(this.tree, log)));
      return stored.append(log, body, now);
    };
    const results = batch.map(({ commit }) => {
      const conflict = findConflict(commit, this);
      if (conflict) return conflict;
      for (const [key, value] of commit.writes) {
        if (value === undefined) this.tree.removeSync(valueKey(key));
        else this.tree.putSync(valueKey(key), value);
      }
      return commit.posts.map(({ log, body }) => log && append(log, body));
    });
    for (const log of logs.values()) log.save();
    return results;
  }

  /** Frees some expired entries. True if there may be more. */
  async sweep(): Promise<boolean> {
    if (StoredLog.due(this.tree, Date.now(), 1).length === 0) return false;
    await this.#transact(() => StoredLog.sweep(this.tree, Date.now()));
    return true;
  }

  /** Resolves once all that `write` wrote is on disk. If it throws, nothing is. */
  #transact<T>(write: () => T): Promise<T> {
    return this.#writer.run(async () => {
      try {
        return await this.tree.childTransaction(write);
      } catch (error) {
        // The cause of a failed flush comes later, as the rejection of this promise.
        await (error as { commitError?: Promise<never> }).commitError;
        throw error;
      }
    });
  }
}

function isWriting({ writes, posts }: Commit): boolean {
  return writes.size > 0 || posts.some(({ log }) => log);
}
