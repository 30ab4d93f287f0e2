import type { Changes, Conflict } from '../engine/index.js';
import { addToCount } from '../util/index.js';
import type { Job, Progress } from './job.js';
import { type Lock, Locks, LockSet } from './locks.js';

/** After this many conflicts a task locks everything that it reads, so that no other task here can write any of it. */
const STARVING_CONFLICTS = 3;

const KEY = 'k';
const PREFIX = 'p';

/**
 * When tasks conflict on a key, this process retries them one at a time. That saves work, and keeps a slow task from
 * starving. Commits are serializable without these locks, and other nodes know nothing of them.
 */
export class ConflictLocks {
  readonly #locks: Locks<Job>;
  /** How many tasks have locked each prefix, or wait to. */
  readonly #prefixes = new Map<string, number>();

  constructor(private readonly granted: (job: Job) => void) {
    this.#locks = new Locks(granted);
  }

  /** The job's writes that another task has locked. If there are any, the job must treat them as a conflict. */
  blockedWrites(job: Job, { writes }: Changes): Conflict | undefined {
    const { taken } = this.#locks;
    if (taken.size === 0 || writes.size === 0) return undefined;
    const written = [...writes.keys()];
    const keys = written.filter((key) => blocks(taken.get(KEY + key), job));
    const prefixes = [...this.#prefixes.keys()].filter(
      (prefix) => blocks(taken.get(PREFIX + prefix), job) && written.some((key) => key.startsWith(prefix)),
    );
    return keys.length > 0 || prefixes.length > 0 ? { keys, prefixes } : undefined;
  }

  /** Locks everything that the job has had conflicts on, and then calls `granted`. */
  acquire(job: Job, progress: Progress, conflict: Conflict, seen: Changes): void {
    const names = new Set(progress.conflictLocks?.names as string[] | undefined);
    const known = names.size;
    const add = (keys: Iterable<string>, prefixes: Iterable<string>): void => {
      for (const key of keys) names.add(KEY + key);
      for (const prefix of prefixes) names.add(PREFIX + prefix);
    };
    add(conflict.keys, conflict.prefixes);
    if (++progress.conflicts >= STARVING_CONFLICTS) add(seen.reads.keys(), seen.lists.keys());
    if (names.size === known) return this.granted(job);

    // Waiting for more locks while keeping the ones that it has could deadlock.
    this.release(progress);
    progress.conflictLocks = new LockSet(job, [...names].sort());
    this.#countPrefixes(progress.conflictLocks, 1);
    this.#locks.acquire(progress.conflictLocks);
  }

  release(progress: Progress): void {
    const set = progress.conflictLocks;
    if (!set) return;
    progress.conflictLocks = undefined;
    this.#countPrefixes(set, -1);
    this.#locks.release(set);
  }

  #countPrefixes(set: LockSet<Job>, change: number): void {
    for (const name of set.names as string[]) {
      if (name.startsWith(PREFIX)) addToCount(this.#prefixes, name.slice(PREFIX.length), change);
    }
  }
}

/** A lock stops other writers only if tasks are waiting for it, or if its holder is starving. */
function blocks(lock: Readonly<Lock<Job>> | undefined, writer: Job): boolean {
  if (!lock || lock.latest.holder === writer) return false;
  return Boolean(lock.waiters?.length) || (lock.latest.holder.progress?.conflicts ?? 0) >= STARVING_CONFLICTS;
}
