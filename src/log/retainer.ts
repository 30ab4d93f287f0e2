import type { LogPage, Retention, Stamp } from '../engine/index.js';
import type { Refusal } from '../errors/index.js';
import type { Message } from '../message/index.js';

/** The positions that a log holds. It is empty if `first` is above `last`. */
export type LogBounds = Pick<LogPage, 'first' | 'last'>;

/** Where a subscription begins. */
export interface Start {
  /** The position of the last message that the subscription does not get. */
  readonly after: number;
  /** If true and the session subscribes already, it goes on from where it is instead. */
  readonly keepsPlace?: boolean;
  /** A message to queue between what an earlier subscription has delivered and what this one will. No hook sees it. */
  readonly mark?: Message;
  /** @internal The page that was read together with the bounds, before the log could drop its entries. */
  readonly firstPage?: LogPage;
}

/** Says which channels are retained, and implements the protocol by which clients ask for their past. */
export interface Retainer {
  /** How much of the channel to keep, if any. It is asked for every publish. */
  retentionOf(channelId: string): Retention | undefined;
  /** The fields that a retained message gains under `data.event`. */
  eventOf(stamp: Stamp): Record<string, unknown>;
  /** The position that a subscribe asks to start after, or 0 for the whole log. It is asked before the log is read. */
  wishOf(channelId: string, subscribe: Message): number | undefined;
  /** Where an allowed subscription begins. `bounds` is null for a wildcard, and for a channel that is not retained. */
  startOf(channelId: string, bounds: LogBounds | null, subscribe: Message, reply: Message): Start | Refusal | undefined;
}
