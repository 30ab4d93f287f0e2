import { resolve } from 'node:path';
import { z } from 'zod';
import { errorOf } from '../../errors/index.js';
import { parseOptions } from '../../util/index.js';
import type { Commit, Conflict, Engine, EngineHost, Entry, Log, LogPage } from '../engine.js';
import { startSweeping } from '../retention.js';
import { explain, type OpenFolder, openFolder } from './folder.js';
import { LmdbStore } from './store.js';

const lmdbOptions = z.strictObject({
  /** The folder that holds the store. It is made if it is missing. */
  path: z.string().min(1),
});

export type LmdbOptions = z.input<typeof lmdbOptions>;

/** An engine that keeps its state in a folder, which one server uses at a time. A commit resolves once it is on disk. */
export function lmdbEngine(options: LmdbOptions): Engine {
  return new LmdbEngine(resolve(parseOptions(lmdbOptions, options, 'LMDB options').path));
}

class LmdbEngine implements Engine {
  #open: { folder: OpenFolder; store: LmdbStore; stopSweeping: () => void } | undefined;

  constructor(private readonly path: string) {}

  async open({ logger }: EngineHost): Promise<void> {
    const folder = await openFolder(this.path);
    const store = new LmdbStore(folder.tree, this.path);
    this.#open = { folder, store, stopSweeping: startSweeping(() => store.sweep(), logger) };
  }

  async close(): Promise<void> {
    if (!this.#open) return;
    const { folder, store, stopSweeping } = this.#open;
    this.#open = undefined;
    stopSweeping();
    await store.settled();
    await folder.close();
  }

  get(key: string): Promise<string | undefined> {
    return this.#read((store) => store.get(key));
  }

  list(prefix: string): Promise<Entry[]> {
    return this.#read((store) => store.list(prefix));
  }

  readLog(log: Log, after: number, maxBytes: number): Promise<LogPage> {
    return this.#read((store) => store.readLog(log, after, maxBytes));
  }

  commit(commit: Commit): Promise<Conflict | undefined> {
    return this.#open?.store.commit(commit) ?? Promise.reject(errorOf('STORE_CLOSED'));
  }

  async #read<T>(read: (store: LmdbStore) => T): Promise<T> {
    if (!this.#open) throw errorOf('STORE_CLOSED');
    try {
      return read(this.#open.store);
    } catch (error) {
      throw explain(error, this.path);
    }
  }
}
