// A key is stored in the same transaction as the work that it guards, so that neither commits without the other:
//   key/HASH           a digest of the request that used the key
//   due/TIME/HASH      says when the key may go
//   round/TIME         says that there are such keys, so that a sweep need not list those that stay
import { createHash } from 'node:crypto';
import { type BayeuxServer, PerihelionError, type Store } from '../../src/index.js';
import { repeat } from '../../src/internal.js';

const NAMESPACE = 'idempotency';
const SWEEP_MILLISECONDS = 60_000;
/** The keys that expire together are removed in parts, by the first digit of their hashes, to keep each task short. */
const PARTS = '0123456789abcdef'.split('');

const digestOf = (text: string): string => createHash('sha256').update(text).digest('hex');

/** A key and the request that it came with, both as digests. */
export interface Fingerprint {
  readonly hash: string;
  readonly digest: string;
}

export function fingerprintOf(key: string, request: string): Fingerprint {
  return { hash: digestOf(key), digest: digestOf(request) };
}

/** A key is `repeated` if it has come with the same request before, and `reused` if it has come with another. */
type KeyUse = 'first' | 'repeated' | 'reused';

/** The `Idempotency-Key`s that have been used, on any node, and have not yet expired. */
export class IdempotencyKeys {
  readonly #period: number;

  constructor(
    private readonly server: BayeuxServer,
    private readonly ttl: number,
  ) {
    this.#period = Math.min(ttl, SWEEP_MILLISECONDS);
  }

  /** Whether the key has been used, as the running task sees it. */
  async useOf({ hash, digest }: Fingerprint): Promise<KeyUse> {
    const known = await this.#inStore((store) => store.get(`key/${hash}`));
    return known === undefined ? 'first' : known === digest ? 'repeated' : 'reused';
  }

  /** Records the key, if the running task commits. */
  record({ hash, digest }: Fingerprint): Promise<void> {
    const due = Math.ceil((Date.now() + this.ttl) / this.#period) * this.#period;
    return this.#inStore(async (store) => {
      store.set(`key/${hash}`, digest);
      store.set(`due/${due}/${hash}`, true);
      store.set(`round/${due}`, due);
    });
  }

  /** Removes expired keys in the background, until the returned function is called. */
  startSweeping(): () => void {
    return repeat(this.#period, (isStopped) => this.#sweep(isStopped));
  }

  async #sweep(isStopped: () => boolean): Promise<void> {
    const server = this.server;
    if (server.state !== 'running' || !server.node.isAvailable) return;
    try {
      const rounds = await this.#inStore((store) => store.list<number>('round/'));
      for (const [, due] of rounds) if (due <= Date.now() && !isStopped()) await this.#removeRound(due);
    } catch (error) {
      const isStopping = error instanceof PerihelionError && server.state !== 'running';
      if (!isStopping) server.report(error, 'Removing expired idempotency keys');
    }
  }

  async #removeRound(due: number): Promise<void> {
    const round = `due/${due}/`;
    const remove = async (store: Store, part: string): Promise<void> => {
      for (const [entry] of await store.list(round + part)) {
        store.delete(entry);
        store.delete(`key/${entry.slice(round.length)}`);
      }
    };
    for (const part of PARTS) await this.#inStore((store) => remove(store, part));
    await this.#inStore(async (store) => {
      // A node whose clock is behind may have added to the round meanwhile.
      await remove(store, '');
      store.delete(`round/${due}`);
    });
  }

  #inStore<T>(task: (store: Store) => Promise<T>): Promise<T> {
    return this.server.scheduler.runTask((tx) => task(tx.namespace(NAMESPACE)));
  }
}
