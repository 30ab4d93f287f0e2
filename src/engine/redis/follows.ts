import type { PerihelionError } from '../../errors/error.js';
import { Lane } from '../../util/lane.js';
import type { Link } from './link.js';
import { scripts } from './script.js';

/** The topics that a node follows. Changes go to Redis in batches, one at a time, so the last word holds. */
export class Follows {
  readonly #topics = new Set<string>();
  readonly #changed = new Set<string>();
  readonly #lane = new Lane();
  readonly #currentLink: () => Link;
  #nextSync: Promise<void> | undefined;

  /** `currentLink` throws while there is none. */
  constructor(currentLink: () => Link) {
    this.#currentLink = currentLink;
  }

  /** All the topics, for a node that is joining. Later changes are left for `sync`. */
  takeAll(): string[] {
    this.#changed.clear();
    return [...this.#topics];
  }

  add(topic: string): Promise<void> {
    this.#topics.add(topic);
    this.#changed.add(topic);
    return this.sync();
  }

  delete(topic: string): void {
    if (!this.#topics.delete(topic)) return;
    this.#changed.add(topic);
    void this.sync();
  }

  /** Resolves once Redis has every change made so far. If it fails, the next join makes up for it. */
  sync(): Promise<void> {
    if (!this.#nextSync) {
      this.#nextSync = this.#lane.run(() => this.#sendChanges());
      this.#nextSync.catch(() => {});
    }
    return this.#nextSync;
  }

  async #sendChanges(): Promise<void> {
    await new Promise(setImmediate);
    this.#nextSync = undefined;
    const link = this.#currentLink();
    const changed = [...this.#changed];
    this.#changed.clear();
    if (changed.length === 0) return;
    const added = changed.filter((topic) => this.#topics.has(topic));
    const removed = changed.filter((topic) => !this.#topics.has(topic));
    try {
      await link.runAsNode(scripts.follow, [String(added.length)].concat(added, removed));
    } catch (error) {
      link.break(error as PerihelionError);
    }
    if (link.failure) throw link.failure;
  }
}
