import type { Log, LogPage } from '../engine/engine.js';
import { refusals } from '../errors/refusals.js';
import { EncodedMessage } from '../message/encoded-message.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import { NONE } from '../util/lists.js';

/**
 * One session's place in one channel's log. While it is behind it reads the log, as fast as the client
 * takes it, and lets live messages pass by; once it has caught up it takes them, each once.
 */
export class Cursor {
  readonly #core: Core;
  readonly #session: ServerSession;
  readonly #log: Log;
  /** The last position handed to the session. */
  #position: number;
  /** The position of the last live message, taken or not. */
  #heard = 0;
  #state: 'opening' | 'behind' | 'live' = 'opening';
  /** Rises when live messages may have been lost, so that a page read before then does not count as the end. */
  #misses = 0;
  /** What was read along with the bounds that the start was chosen by, before the log could drop it. */
  #firstPage: LogPage | undefined;
  /** The size of a message that did not fit the queue. */
  #waitingBytes = 0;

  constructor(core: Core, session: ServerSession, log: Log, after: number, firstPage: LogPage | undefined) {
    this.#core = core;
    this.#session = session;
    this.#log = log;
    this.#position = after;
    this.#firstPage = firstPage;
  }

  get isBehind(): boolean {
    return this.#state === 'behind' && this.#isWanted;
  }

  /** Whether the client has taken enough for another page to follow. */
  get hasRoom(): boolean {
    return this.#session.queue.bytes <= 2 * this.#core.logs.pageBytes && this.#fits(this.#waitingBytes);
  }

  /** Whether the live message at `position` should go to the session. */
  takesLive(position: number): boolean {
    const previous = this.#heard;
    this.#heard = position;
    // The log has been lost, and counts from 1 again.
    if (position <= previous) this.#giveUp();
    // Either that again, or the log was read ahead of the live messages. It is enough to look once.
    else if (position <= this.#position && previous === 0) this.repair();
    if (this.#state !== 'live' || position <= this.#position) return false;
    this.#position = position;
    return true;
  }

  /** Resolves once the subscription is in force, with a short backlog queued. */
  catchUp(): Promise<void> {
    const opening = this.#open();
    // Also after a failure, which nobody hears of if a task has held the subscribe.
    const readOn = (): void => {
      if (this.#state === 'opening') this.#fallBehind();
    };
    opening.then(readOn, readOn);
    return opening;
  }

  /** Fills a gap that the live messages may have. */
  repair(): void {
    this.#misses++;
    if (this.#state === 'live') this.#fallBehind();
  }

  async readPage(): Promise<void> {
    const { logs, node } = this.#core;
    // Whatever is committed after this arrives live, and whatever came before is in the log.
    await node.following(this.#log.channel);
    const misses = this.#misses;
    const page = await logs.read(this.#log, this.#position, logs.pageBytes);
    if (!this.#isWanted) return;
    if (page.first > this.#position + 1 || page.last < this.#position) return this.#giveUp();
    await this.#hand(page);
    if (this.#position >= Math.max(this.#heard, page.last) && misses === this.#misses) this.#state = 'live';
  }

  async #open(): Promise<void> {
    const firstPage = this.#firstPage;
    this.#firstPage = undefined;
    await this.#core.node.following(this.#log.channel);
    if (firstPage && this.hasRoom) await this.#hand(firstPage);
    if (this.hasRoom) await this.readPage();
  }

  get #isWanted(): boolean {
    return this.#session.cursors?.get(this.#log.channel) === this && !this.#session.hasEnded;
  }

  /** A message that is too large even for an empty queue is left to end the session. */
  #fits(bytes: number): boolean {
    const { queue } = this.#session;
    return bytes <= queue.room || queue.bytes === 0;
  }

  #fallBehind(): void {
    this.#state = 'behind';
    this.#core.logs.backlogs.read(this.#session);
  }

  /** The messages that the session needs next are gone. Its client finds out when it subscribes again. */
  #giveUp(): void {
    this.#core.sessions.end(this.#session, 'missed-messages', refusals.messagesMissed);
  }

  async #hand({ entries }: LogPage): Promise<void> {
    const { logs, outbox } = this.#core;
    for (const entry of entries) {
      const restoring = logs.restore(this.#log, entry);
      const json = restoring instanceof Promise ? await restoring : restoring;
      if (!this.#isWanted) return;
      const message = json === undefined ? undefined : new EncodedMessage(json);
      this.#waitingBytes = message && !this.#fits(message.size) ? message.size : 0;
      if (this.#waitingBytes > 0) return;
      this.#position = entry.position;
      if (!message) continue;
      const delivery = { message, sender: null, lazyTimeout: -1, unreliable: false, extensions: NONE };
      void outbox.offer(this.#session, delivery, true);
    }
  }
}
