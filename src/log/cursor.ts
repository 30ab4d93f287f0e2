import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Log, LogPage } from '../engine/engine.js';
import { refusals } from '../errors/refusals.js';
import { EncodedMessage } from '../message/encoded-message.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import { NONE } from '../util/lists.js';

const PAGE_BYTES = 128 * 1024;
const RETRY_MILLISECONDS = 250;

/**
 * One session's place in one channel's log. While it is behind it reads the log, as fast as the client
 * takes it, and lets live messages pass by; once it has caught up it takes them, each once.
 */
export class Cursor {
  readonly #core: Core;
  readonly #session: ServerSession;
  readonly #log: Log;
  readonly #pageBytes: number;
  /** The last position handed to the session. */
  #position: number;
  /** The highest position known to exist. */
  #head: number;
  #isLive = false;
  /** Rises when live messages may have been lost, so that a page read before then does not count as the end. */
  #misses = 0;

  constructor(core: Core, session: ServerSession, log: Log, after: number) {
    this.#core = core;
    this.#session = session;
    this.#log = log;
    this.#position = this.#head = after;
    this.#pageBytes = Math.min(PAGE_BYTES, Math.ceil(core.settings.limits.maxSessionQueueBytes / 8));
  }

  /** Whether the live message at `position` should go to the session. */
  takesLive(position: number): boolean {
    this.#head = Math.max(this.#head, position);
    // Either the log was read ahead of the live messages, or it has been lost and counts from 1 again.
    if (this.#isLive && position <= this.#position) this.repair();
    if (!this.#isLive) return false;
    this.#position = position;
    return true;
  }

  /** Resolves after the first page, so that a short backlog is queued by the time the subscribe is answered. */
  async catchUp(): Promise<void> {
    // Whatever is committed after this arrives live, and whatever came before is in the log.
    await this.#core.node.following(this.#log.channel);
    if (this.#hasRoom) await this.#readPage();
    void this.#readOn();
  }

  /** Fills a gap that the live messages may have. */
  repair(): void {
    this.#misses++;
    if (!this.#isLive) return;
    this.#isLive = false;
    void this.#readOn();
  }

  get #isWanted(): boolean {
    return this.#session.cursors?.get(this.#log.channel) === this && !this.#session.hasEnded;
  }

  get #hasRoom(): boolean {
    return this.#session.queue.bytes <= 2 * this.#pageBytes;
  }

  async #readOn(): Promise<void> {
    while (!this.#isLive && this.#isWanted) {
      // An engine may answer without a turn of the event loop, and a long backlog must not starve it.
      if (this.#hasRoom)
        await this.#readPage().then(
          () => nextTurn(),
          () => sleep(RETRY_MILLISECONDS, undefined, { ref: false }),
        );
      else await this.#session.queue.shrinks();
    }
  }

  async #readPage(): Promise<void> {
    const misses = this.#misses;
    const page = await this.#core.logs.read(this.#log, this.#position, this.#pageBytes);
    if (!this.#isWanted) return;
    if (page.first > this.#position + 1 || page.last < this.#position) {
      // The log has moved on, or been lost. The client finds out when it subscribes again.
      return this.#core.sessions.end(this.#session, 'missed-messages', refusals.messagesMissed);
    }
    await this.#hand(page);
    this.#head = Math.max(this.#head, page.last);
    this.#isLive = this.#position >= this.#head && misses === this.#misses;
  }

  async #hand({ entries }: LogPage): Promise<void> {
    const { logs, outbox } = this.#core;
    for (const entry of entries) {
      const restoring = logs.restore(this.#log, entry);
      const json = restoring instanceof Promise ? await restoring : restoring;
      // The session's other cursors may have used the room meanwhile.
      if (!this.#isWanted || !this.#hasRoom) return;
      this.#position = entry.position;
      if (json === undefined) continue;
      const delivery = {
        message: new EncodedMessage(json),
        sender: null,
        lazyTimeout: -1,
        unreliable: false,
        extensions: NONE,
      };
      void outbox.offer(this.#session, delivery, true);
    }
  }
}
