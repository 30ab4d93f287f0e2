import { lowestThat } from '../../util/index.js';
import type { Log, LogEntry, LogPage, Retention, Stamp } from '../engine.js';
import { expiryOf, SWEEP_STEP } from '../retention.js';
import { entryKey, headKey, logIdInSchedule, logIdOf, scheduleKey, type Tree } from './layout.js';

/** Visiting a log costs about as much as freeing this many entries. */
const VISIT_COST = 10;

/** What is known of a log. It outlives the entries, because positions are never reused. */
interface Head {
  first: number;
  last: number;
  /** The time of the newest entry. */
  time: number;
  /** The retention that the last append asked for. */
  retention: Retention;
  /** Its time in the schedule, while it has entries. */
  sweepAt: number | null;
}

/** One channel's log, for the length of one LMDB transaction. */
export class StoredLog {
  readonly #head: Head;

  constructor(
    private readonly tree: Tree,
    private readonly id: Buffer,
  ) {
    const stored = tree.get(headKey(id));
    this.#head = stored
      ? (JSON.parse(stored) as Head)
      : { first: 1, last: 0, time: 0, retention: { maxAge: 0, maxMessages: 0 }, sweepAt: null };
  }

  static of(tree: Tree, { channel }: Log): StoredLog {
    return new StoredLog(tree, logIdOf(channel));
  }

  /** The logs that have something to free. */
  static due(tree: Tree, now: number, limit: number): StoredLog[] {
    const keys = tree.getKeys({ start: scheduleKey(0), end: scheduleKey(now + 1), limit });
    return [...keys].map((key) => new StoredLog(tree, logIdInSchedule(key)));
  }

  /** Frees a bounded number of entries. */
  static sweep(tree: Tree, now: number): void {
    let budget = SWEEP_STEP;
    for (const log of StoredLog.due(tree, now, SWEEP_STEP / VISIT_COST)) {
      budget -= VISIT_COST + log.#trim(now, budget);
      if (budget <= 0) return;
    }
  }

  /** Call `save` after the last append of a transaction. */
  append({ maxAge, maxMessages }: Retention, body: string, now: number): Stamp {
    const head = this.#head;
    const position = ++head.last;
    const time = (head.time = Math.max(head.time, now));
    this.tree.putSync(entryKey(this.id, position), `${time} ${body}`);
    if (position - head.first >= maxMessages) this.#removeOldest();
    const changed = head.retention.maxAge !== maxAge || head.retention.maxMessages !== maxMessages;
    if (changed) head.retention = { maxAge, maxMessages };
    if (head.sweepAt === null) this.#schedule(expiryOf(time, maxAge));
    else if (changed) this.#schedule(now);
    return { position, time };
  }

  save(): void {
    this.tree.putSync(headKey(this.id), JSON.stringify(this.#head));
  }

  read(retention: Retention, after: number, maxBytes: number): LogPage {
    const { last } = this.#head;
    const first = this.#firstRetained(retention, Date.now());
    const entries: LogEntry[] = [];
    let position = Math.max(after + 1, first);
    if (position > last || maxBytes <= 0) return { entries, first, last };
    let bytes = 0;
    const range = { start: entryKey(this.id, position), end: entryKey(this.id, last + 1) };
    for (const { value } of this.tree.getRange(range)) {
      const space = value.indexOf(' ');
      entries.push({ position: position++, time: Number(value.slice(0, space)), body: value.slice(space + 1) });
      bytes += value.length - space - 1;
      if (bytes >= maxBytes) break;
    }
    return { entries, first, last };
  }

  #firstRetained({ maxAge, maxMessages }: Retention, now: number): number {
    const { first, last } = this.#head;
    const isFresh = (position: number) => expiryOf(this.#timeOf(position), maxAge) > now;
    const oldest = Math.max(first, last - maxMessages + 1);
    return oldest > last || isFresh(oldest) ? oldest : lowestThat(oldest, last + 1, isFresh);
  }

  /** Removes up to `limit` entries that are no longer retained, and says how many. */
  #trim(now: number, limit: number): number {
    const head = this.#head;
    const surplus = this.#firstRetained(head.retention, now) - head.first;
    const count = Math.min(surplus, limit);
    for (let removed = 0; removed < count; removed++) this.#removeOldest();
    if (count < surplus) this.#schedule(now);
    else this.#schedule(head.first > head.last ? null : expiryOf(this.#timeOf(head.first), head.retention.maxAge));
    this.save();
    return count;
  }

  #removeOldest(): void {
    this.tree.removeSync(entryKey(this.id, this.#head.first++));
  }

  #schedule(time: number | null): void {
    if (this.#head.sweepAt !== null) this.tree.removeSync(scheduleKey(this.#head.sweepAt, this.id));
    if (time !== null) this.tree.putSync(scheduleKey(time, this.id), '');
    this.#head.sweepAt = time;
  }

  #timeOf(position: number): number {
    return Number.parseInt(this.tree.get(entryKey(this.id, position))!, 10);
  }
}
