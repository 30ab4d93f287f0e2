import { Fifo } from '../util/index.js';

/** A string names a lock with one holder at a time. An object is a lock of its own, with `capacity` holders. */
export type LockName = string | { readonly capacity: number };

/** Several locks that one holder needs at once. All lock sets must list the locks that they share in the same order. */
export class LockSet<Holder> {
  /** How many of `names` it has acquired, counted from the first. */
  acquired = 0;
  /** How often it has had to wait. */
  waits = 0;
  isReleased = false;

  constructor(
    readonly holder: Holder,
    readonly names: readonly LockName[],
  ) {}
}

export interface Lock<Holder> {
  holders: number;
  /** The lock set that acquired it last. */
  latest: LockSet<Holder>;
  waiters?: Fifo<LockSet<Holder>>;
}

/**
 * At first a lock set takes all of its locks or none, so that it blocks nobody while it waits. That way it could
 * starve, so after this many waits it keeps each lock that it gets. This cannot deadlock, because all lock sets take
 * their locks in the same order.
 */
const MAX_WAITS_EMPTY_HANDED = 3;

/** A lock manager. A release looks only at the waiters of the locks that it frees. */
export class Locks<Holder> {
  readonly #locks = new Map<LockName, Lock<Holder>>();

  /** `granted` must not release a lock set before it returns. */
  constructor(private readonly granted: (holder: Holder) => void) {}

  /** The locks that have a holder. */
  get taken(): ReadonlyMap<LockName, Readonly<Lock<Holder>>> {
    return this.#locks;
  }

  acquire(set: LockSet<Holder>): void {
    this.#advance(set, undefined);
  }

  /** Frees the locks that the set has, and ends its wait for the others. */
  release(set: LockSet<Holder>): void {
    set.isReleased = true;
    const names = set.names.slice(0, set.acquired).reverse();
    set.acquired = 0;
    for (const name of names) this.#lock(name).holders--;
    for (const name of names) this.#wakeWaiters(name);
  }

  #wakeWaiters(name: LockName): void {
    const lock = this.#lock(name);
    while (lock.holders < capacityOf(name) && lock.waiters?.length) {
      const set = lock.waiters.shift() as LockSet<Holder>;
      if (!set.isReleased) this.#advance(set, name);
    }
    if (lock.holders === 0) this.#locks.delete(name);
  }

  /** `offered` is the lock that the set has been waiting for, and may now take ahead of the other waiters. */
  #advance(set: LockSet<Holder>, offered: LockName | undefined): void {
    if (set.waits < MAX_WAITS_EMPTY_HANDED) {
      const busy = set.names.findLast((name) => name !== offered && this.#isBusy(name));
      if (busy !== undefined) return this.#wait(set, busy);
    }
    for (; set.acquired < set.names.length; set.acquired++) {
      const name = set.names[set.acquired] as LockName;
      if (name !== offered && this.#isBusy(name)) return this.#wait(set, name);
      const lock = this.#locks.get(name) ?? { holders: 0, latest: set };
      lock.holders++;
      lock.latest = set;
      this.#locks.set(name, lock);
    }
    this.granted(set.holder);
  }

  #isBusy(name: LockName): boolean {
    const lock = this.#locks.get(name);
    return lock !== undefined && (lock.holders >= capacityOf(name) || Boolean(lock.waiters?.length));
  }

  #wait(set: LockSet<Holder>, name: LockName): void {
    set.waits++;
    (this.#lock(name).waiters ??= new Fifo()).push(set);
  }

  #lock(name: LockName): Lock<Holder> {
    return this.#locks.get(name) as Lock<Holder>;
  }
}

function capacityOf(name: LockName): number {
  return typeof name === 'string' ? 1 : name.capacity;
}
