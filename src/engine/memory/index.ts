import btree from 'sorted-btree';
import { compareKeys } from '../../util/index.js';
import { findConflict, type Snapshot } from '../conflict.js';
import type { Commit, Conflict, Engine, EngineHost, Entry, Log, LogPage } from '../engine.js';
import { startSweeping } from '../retention.js';
import { MemoryLogs } from './logs.js';

/** An engine that keeps everything in this process. Its contents last as long as the object, through `close` too. */
export function memoryEngine(): Engine {
  return new MemoryEngine();
}

class MemoryEngine implements Engine {
  readonly #values = new MemoryValues();
  readonly #logs = new MemoryLogs();
  #stopSweeping: (() => void) | undefined;

  async open({ logger }: EngineHost): Promise<void> {
    this.#stopSweeping ??= startSweeping(() => this.#logs.sweep(), logger);
  }

  async close(): Promise<void> {
    this.#stopSweeping?.();
    this.#stopSweeping = undefined;
  }

  async get(key: string): Promise<string | undefined> {
    return this.#values.get(key);
  }

  async list(prefix: string): Promise<Entry[]> {
    return this.#values.list(prefix);
  }

  async commit(commit: Commit): Promise<Conflict | undefined> {
    const conflict = findConflict(commit, this.#values);
    if (conflict) return conflict;
    for (const [key, value] of commit.writes) this.#values.write(key, value);
    const stamps = commit.posts.map(({ log, body }) => log && this.#logs.append(log, body));
    // As on the other engines, `committed` never runs inside the call. If it did, a commit made from
    // there would be confirmed in the middle of this one's confirmation.
    await Promise.resolve();
    commit.committed(stamps);
    return undefined;
  }

  async readLog(log: Log, after: number, maxBytes: number): Promise<LogPage> {
    return this.#logs.read(log, after, maxBytes);
  }
}

class MemoryValues implements Snapshot {
  readonly #values = new Map<string, string>();
  /** The same keys in order, for `list`. A look-up in the tree is many times slower than one in the map. */
  readonly #keys = new btree.default<string, void>(undefined, compareKeys);

  get(key: string): string | undefined {
    return this.#values.get(key);
  }

  list(prefix: string): Entry[] {
    const entries: Entry[] = [];
    for (const key of this.#keys.keys(prefix)) {
      if (!key.startsWith(prefix)) break;
      entries.push([key, this.#values.get(key)!]);
    }
    return entries;
  }

  write(key: string, value: string | undefined): void {
    if (value === undefined) {
      if (this.#values.delete(key)) this.#keys.delete(key);
      return;
    }
    if (!this.#values.has(key)) this.#keys.set(key);
    this.#values.set(key, value);
  }
}
