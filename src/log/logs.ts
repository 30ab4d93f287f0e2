import type { Log, LogEntry, LogPage, Stamp } from '../engine/index.js';
import { errorOf, Refusal, refusals } from '../errors/index.js';
import { decode, encode, isBroadcast, isObject, isWildcard, type Message, nestDigits } from '../message/index.js';
import type { Exchange } from '../model/index.js';
import type { Hooks, Limits, Node } from '../runtime/index.js';
import { andThen, type MaybePromise } from '../util/index.js';
import type { LogBounds, Retainer, Start } from './retainer.js';
import { isUnscreened, jsonOf } from './stored-message.js';

export interface History extends LogBounds {
  /** As subscribers got them, oldest first. */
  readonly messages: Message[];
  /** The position to ask from next. There is more if it is below `last`. */
  readonly next: number;
}

const PAGE_BYTES = 128 * 1024;
const HISTORY_BYTES = 1024 * 1024;

interface Needs {
  limits: Limits;
  node: Node;
  hooks: Hooks;
  /** Shows a stored message to the server's outgoing extensions. Returns it as they leave it, unless they veto it. */
  screen(channelId: string, message: Message): MaybePromise<unknown>;
}

/** Reads the logs of retained channels, and turns their entries into messages. */
export class Logs {
  /** How much of a backlog is read at a time. A few pages must leave the queue room for live messages. */
  readonly pageBytes: number;
  #retainer: Retainer | undefined;

  constructor(private readonly needs: Needs) {
    this.pageBytes = Math.min(PAGE_BYTES, Math.ceil(needs.limits.maxSessionQueueBytes / 8));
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
    return (await this.needs.node.engine()).readLog(log, after, maxBytes);
  }

  /** Where a subscribe starts in the channel's log, if the channel has one. */
  startFor(channelId: string, { message, reply }: Exchange): MaybePromise<Start | Refusal | undefined> {
    const retainer = this.#retainer;
    if (!retainer) return undefined;
    const log = this.logOf(channelId);
    if (!log) return retainer.startOf(channelId, null, message, reply);
    // A full log drops its oldest entry at each publish, so the first page is read together with the bounds.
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

  /**
   * Adds the fields of `data.event` to a message. If the data is not an object, it moves into `data.payload`.
   * If the publisher's own `data.event` is not an object, it moves into `data.event.value`.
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
    const json = jsonOf(entry.body);
    if (!isUnscreened(entry.body) || this.needs.hooks.extensions.outgoing.length === 0)
      return this.stamped(json, entry);
    const screened = this.needs.screen(log.channel, decode(json));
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
}
