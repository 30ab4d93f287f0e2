import type { Queues } from '../delivery/index.js';
import type { Log, LogPage } from '../engine/index.js';
import { encode, EncodedMessage } from '../message/index.js';
import type { LogReader, ServerSession } from '../model/index.js';
import type { Sessions, Topics } from '../registry/index.js';
import { NONE } from '../util/index.js';
import type { Backlogs } from './backlogs.js';
import type { Logs } from './logs.js';
import type { Start } from './retainer.js';

type Needs = { topics: Topics; sessions: Sessions; queues: Queues; logs: Logs; backlogs: Backlogs };

export class Cursors {
  constructor(private readonly needs: Needs) {}

  /** Gives the session a cursor on a retained channel, unless `start` lets it keep the one that it has. */
  open(session: ServerSession, channelId: string, start: Start): Cursor | undefined {
    const log = this.needs.logs.logOf(channelId);
    if (!log || session.hasEnded || (start.keepsPlace && session.cursors?.has(channelId))) return undefined;
    if (start.mark) this.needs.queues.mark(session, new EncodedMessage(encode(start.mark)));
    const cursor = new Cursor(this.needs, session, log, start);
    (session.cursors ??= new Map()).set(channelId, cursor);
    return cursor;
  }
}

/**
 * One session's place in one channel's log. While it is behind, it ignores live messages and reads the log as fast
 * as the client takes it. Once it has caught up, it takes each live message once.
 */
class Cursor implements LogReader {
  /** The position of the last message that was handed to the session. */
  #position: number;
  /** The position of the last live message, whether it was taken or not. */
  #lastLive = 0;
  #state: 'opening' | 'behind' | 'live' = 'opening';
  /** Rises when live messages may have been lost. A page that was read before then cannot be the last one. */
  #misses = 0;
  #firstPage: LogPage | undefined;
  /** The size of the next message, if it did not fit the queue. */
  #waitingBytes = 0;

  constructor(
    private readonly needs: Needs,
    private readonly session: ServerSession,
    private readonly log: Log,
    start: Start,
  ) {
    this.#position = start.after;
    this.#firstPage = start.firstPage;
  }

  get isBehind(): boolean {
    return this.#state === 'behind' && this.#isInUse;
  }

  get hasRoom(): boolean {
    return this.session.queue.bytes <= 2 * this.needs.logs.pageBytes && this.#fits(this.#waitingBytes);
  }

  takesLive(position: number): boolean {
    const previous = this.#lastLive;
    this.#lastLive = position;
    // Positions only fall if the log has been lost, and counts from 1 again.
    if (position <= previous) this.needs.sessions.endForGap(this.session);
    // A first live position can be old if the cursor read ahead, or if the log was lost. Reading the log shows which.
    else if (position <= this.#position && previous === 0) this.repair();
    if (this.#state !== 'live' || position <= this.#position) return false;
    this.#position = position;
    return true;
  }

  /** Resolves once the subscription is in force on all nodes, and the first pages of the backlog are queued. */
  catchUp(): Promise<void> {
    const opening = this.#open();
    // It reads on after a failure too. If a task made the subscription, nobody is told of that failure.
    const readOn = (): void => {
      if (this.#state === 'opening') this.#fallBehind();
    };
    opening.then(readOn, readOn);
    return opening;
  }

  repair(): void {
    this.#misses++;
    if (this.#state === 'live') this.#fallBehind();
  }

  async readPage(): Promise<void> {
    const { logs, topics, sessions } = this.needs;
    // Whatever is committed after this arrives live, and whatever came before is in the log.
    await topics.following(this.log.channel);
    const misses = this.#misses;
    const page = await logs.read(this.log, this.#position, logs.pageBytes);
    if (!this.#isInUse) return;
    // The log no longer has the next message. The client learns more when it subscribes again.
    if (page.first > this.#position + 1 || page.last < this.#position) return sessions.endForGap(this.session);
    await this.#deliver(page);
    if (this.#position >= Math.max(this.#lastLive, page.last) && misses === this.#misses) this.#state = 'live';
  }

  async #open(): Promise<void> {
    const firstPage = this.#firstPage;
    this.#firstPage = undefined;
    await this.needs.topics.following(this.log.channel);
    if (firstPage && this.hasRoom) await this.#deliver(firstPage);
    if (this.hasRoom) await this.readPage();
  }

  get #isInUse(): boolean {
    return this.session.cursors?.get(this.log.channel) === this && !this.session.hasEnded;
  }

  /** A message that is too large even for an empty queue counts as fitting. Queueing it then ends the session. */
  #fits(bytes: number): boolean {
    const { queue } = this.session;
    return bytes <= queue.room || queue.bytes === 0;
  }

  #fallBehind(): void {
    this.#state = 'behind';
    this.needs.backlogs.read(this.session);
  }

  async #deliver({ entries }: LogPage): Promise<void> {
    const { logs, queues } = this.needs;
    for (const entry of entries) {
      const restoring = logs.restore(this.log, entry);
      const json = restoring instanceof Promise ? await restoring : restoring;
      if (!this.#isInUse) return;
      const message = json === undefined ? undefined : new EncodedMessage(json);
      this.#waitingBytes = message && !this.#fits(message.size) ? message.size : 0;
      if (this.#waitingBytes > 0) return;
      this.#position = entry.position;
      if (!message) continue;
      const outbound = { message, sender: null, lazyTimeout: -1, unreliable: false, extensions: NONE };
      void queues.offer(this.session, outbound, true);
    }
  }
}
