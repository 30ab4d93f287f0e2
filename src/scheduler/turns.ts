import type { Changes, Conflict } from '../engine/engine.js';
import { Claim, type Gate, Gates } from './gates.js';
import type { Job, Progress } from './job.js';

/** After this many conflicts a task claims all that it reads, and nobody else here may write any of it. */
const PATIENCE = 3;

const KEY = 'k';
const PREFIX = 'p';

/**
 * Lets tasks that conflict take turns, instead of running against each other again and again. Turns save work and
 * keep a slow task from starving; they are not what makes commits serializable, and they end at this process.
 */
export class Turns {
  readonly #gates: Gates<Job>;
  readonly #granted: (job: Job) => void;
  /** How many tasks claim each prefix. */
  readonly #prefixes = new Map<string, number>();

  constructor(granted: (job: Job) => void) {
    this.#gates = new Gates(granted);
    this.#granted = granted;
  }

  /** Where the job would write out of turn. It must then not commit, but line up as if it had had that conflict. */
  objection(job: Job, { writes }: Changes): Conflict | undefined {
    const { held } = this.#gates;
    if (held.size === 0 || writes.size === 0) return undefined;
    const written = [...writes.keys()];
    const keys = written.filter((key) => bars(held.get(KEY + key), job));
    const prefixes = [...this.#prefixes.keys()].filter(
      (prefix) => bars(held.get(PREFIX + prefix), job) && written.some((key) => key.startsWith(prefix)),
    );
    return keys.length > 0 || prefixes.length > 0 ? { keys, prefixes } : undefined;
  }

  /** Grants the job a turn at everything that it has had conflicts on, now or later. */
  lineUp(job: Job, progress: Progress, conflict: Conflict, seen: Changes): void {
    const names = new Set(progress.turn?.names as string[] | undefined);
    const known = names.size;
    const add = (keys: Iterable<string>, prefixes: Iterable<string>): void => {
      for (const key of keys) names.add(KEY + key);
      for (const prefix of prefixes) names.add(PREFIX + prefix);
    };
    add(conflict.keys, conflict.prefixes);
    if (++progress.conflicts >= PATIENCE) add(seen.reads.keys(), seen.lists.keys());
    if (names.size === known) return this.#granted(job);

    // Waiting for more while keeping what it has could deadlock.
    this.release(progress);
    progress.turn = new Claim(job, [...names].sort());
    this.#countPrefixes(progress.turn, 1);
    this.#gates.acquire(progress.turn);
  }

  release(progress: Progress): void {
    const { turn } = progress;
    if (!turn) return;
    progress.turn = undefined;
    this.#countPrefixes(turn, -1);
    this.#gates.release(turn);
  }

  #countPrefixes(turn: Claim<Job>, change: number): void {
    for (const name of turn.names as string[]) {
      if (!name.startsWith(PREFIX)) continue;
      const prefix = name.slice(PREFIX.length);
      const count = (this.#prefixes.get(prefix) ?? 0) + change;
      if (count > 0) this.#prefixes.set(prefix, count);
      else this.#prefixes.delete(prefix);
    }
  }
}

/** One conflict is no reason to hold up others. A line is, and so is a task that keeps losing. */
function bars(gate: Readonly<Gate<Job>> | undefined, writer: Job): boolean {
  if (!gate || gate.latest.holder === writer) return false;
  return Boolean(gate.line?.length) || (gate.latest.holder.progress?.conflicts ?? 0) >= PATIENCE;
}
