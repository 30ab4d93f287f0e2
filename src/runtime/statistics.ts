import type { Refusal } from '../errors/index.js';

/** Hooks can make up their own kinds of refusal, so the table of counts needs a bound. */
const MAX_KINDS = 100;

/** Running totals, kept as plain numbers because every message touches them. */
export class Counters {
  messagesIn = 0;
  messagesOut = 0;
  slowConsumers = 0;
  readonly refusals = new Map<string, number>();

  refused(refusal: Refusal): void {
    const kind = this.refusals.has(refusal.kind) || this.refusals.size < MAX_KINDS ? refusal.kind : 'other';
    this.refusals.set(kind, (this.refusals.get(kind) ?? 0) + 1);
  }
}

export interface Statistics {
  readonly sessions: number;
  /** The five meta channels are not counted. */
  readonly channels: number;
  /** Messages from clients, meta messages included. */
  readonly messagesIn: number;
  /** Deliveries handed to a connection. */
  readonly messagesOut: number;
  readonly queuedBytes: number;
  /** Sessions ended for falling behind. */
  readonly slowConsumers: number;
  /** How many refusals there have been of each `Refusal.kind`, which is usually the error string's last part. */
  readonly refusals: ReadonlyMap<string, number>;
}
