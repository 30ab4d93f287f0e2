import btree from 'sorted-btree';
import { lowestThat } from '../../util/index.js';
import type { Log, LogEntry, LogPage, Stamp } from '../engine.js';
import { expiryOf, SWEEP_STEP } from '../retention.js';

const TIME_DIGITS = String(Number.MAX_SAFE_INTEGER).length;

/** One channel's log. It outlives its entries, because positions are never reused. */
interface MemoryLog {
  /** By position, from `first` to `last`. */
  readonly entries: Map<number, LogEntry>;
  first: number;
  last: number;
  time: number;
  maxAge: number;
  /** Its key in the schedule, while it has entries. */
  scheduleKey: string | undefined;
}

export class MemoryLogs {
  readonly #logs = new Map<string, MemoryLog>();
  /** When each log is next to be swept: the time in digits, then the channel. */
  readonly #schedule = new btree.default<string, void>();

  append({ channel, maxAge, maxMessages }: Log, body: string): Stamp {
    let log = this.#logs.get(channel);
    if (!log) {
      log = { entries: new Map(), first: 1, last: 0, time: 0, maxAge, scheduleKey: undefined };
      this.#logs.set(channel, log);
    }
    const position = ++log.last;
    const time = (log.time = Math.max(log.time, Date.now()));
    log.entries.set(position, { position, time, body });
    while (log.entries.size > maxMessages) log.entries.delete(log.first++);
    if (log.scheduleKey === undefined || log.maxAge !== maxAge) {
      log.maxAge = maxAge;
      this.#reschedule(channel, log);
    }
    return { position, time };
  }

  read({ channel, maxAge, maxMessages }: Log, after: number, maxBytes: number): LogPage {
    const log = this.#logs.get(channel);
    if (!log) return { entries: [], first: 1, last: 0 };
    const { last } = log;
    const now = Date.now();
    const isFresh = (position: number) => expiryOf(log.entries.get(position)!.time, maxAge) > now;
    const first = lowestThat(Math.max(log.first, last - maxMessages + 1), last + 1, isFresh);
    const entries: LogEntry[] = [];
    for (let position = Math.max(after + 1, first), bytes = 0; position <= last && bytes < maxBytes; position++) {
      const entry = log.entries.get(position)!;
      entries.push(entry);
      bytes += entry.body.length;
    }
    return { entries, first, last };
  }

  /** Frees some expired entries. True if there may be more. */
  sweep(): boolean {
    const now = Date.now();
    for (let budget = SWEEP_STEP; budget > 0; budget--) {
      const next = this.#schedule.minKey();
      if (next === undefined || Number(next.slice(0, TIME_DIGITS)) > now) return false;
      const channel = next.slice(TIME_DIGITS);
      const log = this.#logs.get(channel)!;
      for (; budget > 0 && expiryOfOldest(log) <= now; budget--) log.entries.delete(log.first++);
      this.#reschedule(channel, log);
    }
    return true;
  }

  #reschedule(channel: string, log: MemoryLog): void {
    if (log.scheduleKey !== undefined) this.#schedule.delete(log.scheduleKey);
    log.scheduleKey = undefined;
    if (log.entries.size === 0) return;
    log.scheduleKey = String(expiryOfOldest(log)).padStart(TIME_DIGITS, '0') + channel;
    this.#schedule.set(log.scheduleKey);
  }
}

function expiryOfOldest(log: MemoryLog): number {
  const oldest = log.entries.get(log.first);
  return oldest ? expiryOf(oldest.time, log.maxAge) : Infinity;
}
