import { isBroadcast, isWildcard } from '../channel/channel-id.js';
import type { Log, LogEntry, LogPage, Retention, Stamp } from '../engine/engine.js';
import { errorOf } from '../errors/error.js';
import { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import { decode, encode } from '../message/codec.js';
import { EncodedMessage } from '../message/encoded-message.js';
import { nestDigits } from '../message/exact-numbers.js';
import { isObject, type Message } from '../message/message.js';
import type { Request } from '../pipeline/request.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import { andThen, type MaybePromise } from '../util/maybe-promise.js';
import { Backlogs } from './backlogs.js';
import { Cursor } from './cursor.js';
import { isUnscreened, jsonOf } from './stored-message.js';

/** The positions that a log holds. It is empty if `first` is above `last`. */
export type LogBounds = Pick<LogPage, 'first' | 'last'>;

/** Where a subscription begins. */
export interface Start {
  /** The position of the last message that it does not get. */
  readonly after: number;
  /** If the session subscribes already, it goes on where it is instead. */
  readonly keepsPlace?: boolean;
  /** Queued, past all hooks, behind what an earlier subscription has delivered and ahead of what this one will. */
  readonly mark?: Message;
  /** @internal */
  readonly firstPage?: LogPage;
}

/** Says which channels are retained, and speaks the protocol by which clients ask for their past. */
export interface Retainer {
  /** How much of the channel to keep, if any. It is asked for every publish. */
  retentionOf(channelId: string): Retention | undefined;
  /** The fields that a retained message gains under `data.event`. */
  eventOf(stamp: Stamp): Record<string, unknown>;
  /** The position that a subscribe wants the past from (0 for all of it), before it is known what is there. */
  wishOf(channelId: string, subscribe: Message): number | undefined;
  /**
   * Where a subscription that has been allowed begins. `bounds` is null for a wildcard and for a channel
   * that is not retained, which have no start.
   */
  startOf(channelId: string, bounds: LogBounds | null, subscribe: Message, reply: Message): Start | Refusal | undefined;
}

export interface History extends LogBounds {
  /** As subscribers got them, oldest first. */
  readonly messages: Message[];
  /** The position to ask from next. There is more if it is below `last`. */
  readonly next: number;
}

const PAGE_BYTES = 128 * 1024;
const HISTORY_BYTES = 1024 * 1024;

/** The logs of retained channels. */
export class Logs {
  readonly backlogs: Backlogs;
  readonly #core: Core;
  #retainer: Retainer | undefined;

  constructor(core: Core) {
    this.#core = core;
    this.backlogs = new Backlogs(core);
  }

  /** How much of a backlog is read at a time. A few pages must leave the queue room for live messages. */
  get pageBytes(): number {
    return Math.min(PAGE_BYTES, Math.ceil(this.#core.settings.limits.maxSessionQueueBytes / 8));
  }

  use(retainer: Retainer): void {
    if (this.#retainer) throw errorOf('RETAINER_EXISTS');
    this.#retainer = retainer;
  }

  logOf(channel: string): Log | undefined {
    const retention = this.#retainer?.retentionOf(channel);
    if (!retention || !isBroadcast(channel) || isWildcard(channel)) return undefined;
    return { channel, maxAge: retention.maxAge, maxMessages: retention.maxMessages };
  }

  async read(log: Log, after: number, maxBytes: number): Promise<LogPage> {
    return (await this.#core.lifecycle.engine()).readLog(log, after, maxBytes);
  }

  /** Where a subscribe starts in the channel's log, if that has one. */
  startFor(channelId: string, { message, reply }: Request): MaybePromise<Start | Refusal | undefined> {
    const retainer = this.#retainer;
    if (!retainer) return undefined;
    const log = this.logOf(channelId);
    if (!log) return retainer.startOf(channelId, null, message, reply);
    // A full log drops an entry for each new one, so its oldest are read in one step with its bounds.
    const wish = retainer.wishOf(channelId, message);
    return this.read(log, wish ?? 0, wish === undefined ? 0 : this.pageBytes).then(
      (page) => {
        const { entries, first, last } = page;
        const start = retainer.startOf(channelId, { first, last }, message, reply) ?? { after: last };
        const isRead = !(start instanceof Refusal) && entries[0]?.position === start.after + 1;
        return isRead ? { ...start, firstPage: page } : start;
      },
      () => refusals.storeUnavailable,
    );
  }

  /** From now on the session gets the channel's messages through this cursor. */
  openCursor(session: ServerSession, channelId: string, start: Start): Cursor | undefined {
    const log = this.logOf(channelId);
    if (!log || session.hasEnded) return undefined;
    if (start.keepsPlace && session.cursors?.has(channelId)) return undefined;
    if (start.mark) this.#queueMark(session, new EncodedMessage(encode(start.mark)));
    const cursor = new Cursor(this.#core, session, log, start.after, start.firstPage);
    (session.cursors ??= new Map()).set(channelId, cursor);
    return cursor;
  }

  /**
   * The message as subscribers get it. What cannot take the event's fields moves down: data that is not
   * an object into `payload`, and a publisher's own `event` that is not one into `event.value`.
   */
  stamped(json: string, stamp: Stamp): string {
    // A node that retains nothing may still be sent what another has retained.
    if (!this.#retainer) return json;
    const message = decode(json);
    if (!isObject(message.data)) {
      message.data = { payload: message.data };
      nestDigits(message, 'payload');
    }
    const data = message.data as Record<string, unknown>;
    const event = this.#retainer.eventOf(stamp);
    const own = data.event;
    data.event = isObject(own) ? Object.assign(own, event) : own === undefined ? event : { value: own, ...event };
    return encode(message);
  }

  /** An entry as subscribers get it, unless an extension vetoes it. */
  restore(log: Log, entry: LogEntry): MaybePromise<string | undefined> {
    const { screening, channels, extensions } = this.#core;
    const json = jsonOf(entry.body);
    if (!isUnscreened(entry.body) || extensions.outgoing.length === 0) return this.stamped(json, entry);
    const screened = screening.finish(null, channels.obtain(log.channel), decode(json));
    return andThen(screened, (json) => (typeof json === 'string' ? this.stamped(json, entry) : undefined));
  }

  async history(channelId: string, after: number, limit: number): Promise<History | null> {
    const log = this.logOf(channelId);
    if (!log) return null;
    const { entries, first, last } = await this.read(log, after, HISTORY_BYTES);
    const taken = entries.slice(0, limit);
    const messages: Message[] = [];
    for (const entry of taken) {
      const json = await this.restore(log, entry);
      if (json !== undefined) messages.push(decode(json));
    }
    return { messages, first, last, next: taken.at(-1)?.position ?? last };
  }

  #queueMark(session: ServerSession, mark: EncodedMessage): void {
    const { outbox } = this.#core;
    outbox.afterOffered(session, () => {
      if (session.hasEnded) return;
      if (mark.size > session.queue.room) return outbox.endSlow(session, 'maxSessionQueueBytes');
      outbox.append(session, mark);
      session.link?.wake();
    });
  }
}
