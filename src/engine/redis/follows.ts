import type { PerihelionError } from '../../errors/index.js';
import { coalesced } from '../../util/index.js';
import type { Link } from './link.js';
import { scripts } from './script.js';

/** The topics that a node follows. Changes go to Redis one batch at a time, so the latest change always wins. */
export class Follows {
  readonly #topics = new Set<string>();
  readonly #changed = new Set<string>();
  readonly #send = coalesced(() => this.#sendChanges());

  /** `currentLink` throws while there is no link. */
  constructor(private readonly currentLink: () => Link) {}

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
    const sent = this.#send();
    sent.catch(() => {});
    return sent;
  }

  async #sendChanges(): Promise<void> {
    const link = this.currentLink();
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
