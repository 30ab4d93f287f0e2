import type { Changes, Engine, Entry } from '../engine/index.js';
import { errorOf } from '../errors/index.js';
import { compareKeys } from '../util/index.js';

const NOTHING: ReadonlyMap<string, never> = new Map<string, never>();

/** The store as one attempt sees it. It records the attempt's reads, and lets it read its own writes. */
export class Workspace implements Changes {
  readonly writes = new Map<string, string | undefined>();
  #reads: Map<string, string | undefined> | undefined;
  #lists: Map<string, readonly Entry[]> | undefined;
  #isOpen = true;

  constructor(private readonly engine: Engine) {}

  get reads(): ReadonlyMap<string, string | undefined> {
    return this.#reads ?? NOTHING;
  }

  get lists(): ReadonlyMap<string, readonly Entry[]> {
    return this.#lists ?? NOTHING;
  }

  get hasRead(): boolean {
    return this.reads.size > 0 || this.lists.size > 0;
  }

  assertOpen(): void {
    if (!this.#isOpen) throw errorOf('TRANSACTION_NOT_ACTIVE');
  }

  close(): void {
    this.#isOpen = false;
  }

  async get(key: string): Promise<string | undefined> {
    if (this.writes.has(key)) return this.writes.get(key);
    return this.reads.has(key)
      ? this.reads.get(key)
      : this.#remember((this.#reads ??= new Map<string, string | undefined>()), key, await this.engine.get(key));
  }

  async list(prefix: string): Promise<readonly Entry[]> {
    const written = [...this.writes].filter(([key]) => key.startsWith(prefix));
    const stored =
      this.lists.get(prefix) ??
      this.#remember((this.#lists ??= new Map<string, readonly Entry[]>()), prefix, await this.engine.list(prefix));
    if (written.length === 0) return stored;

    const merged = new Map(stored);
    for (const [key, value] of written) {
      if (value === undefined) merged.delete(key);
      else merged.set(key, value);
    }
    return [...merged].sort(([a], [b]) => compareKeys(a, b));
  }

  #remember<T>(seen: Map<string, T>, key: string, found: T): T {
    // If two reads of one key overlap, both get the first result, because only one value can be validated.
    if (seen.has(key)) return seen.get(key) as T;
    // A read that the task did not wait for must not change a commit that has begun.
    if (this.#isOpen) seen.set(key, found);
    return found;
  }
}
