import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { outside } from '../commit/ambient.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import type { Cursor } from './cursor.js';

const RETRY_MILLISECONDS = 250;

/** Gives a session's cursors that are behind a page each in turn, so that many cost no more memory than one. */
export class Backlogs {
  readonly #core: Core;
  readonly #reading = new WeakSet<ServerSession>();

  constructor(core: Core) {
    this.#core = core;
  }

  read(session: ServerSession): void {
    if (this.#reading.has(session)) return;
    this.#reading.add(session);
    void outside(() => this.#readAll(session));
  }

  async #readAll(session: ServerSession): Promise<void> {
    const { hooks, node } = this.#core;
    let isFailing = false;
    for (let behind; (behind = cursorsBehind(session)).length > 0;) {
      for (const cursor of behind) {
        while (cursor.isBehind && !cursor.hasRoom) await session.queue.shrinks();
        try {
          if (cursor.isBehind) await cursor.readPage();
          isFailing = false;
          // An engine may answer without a turn of the event loop, and a long backlog must not starve it.
          await nextTurn();
        } catch (error) {
          // The engine logs an outage itself.
          if (!isFailing && node.isAvailable && !session.hasEnded) hooks.report(error, 'Reading a retained channel');
          isFailing = true;
          await sleep(RETRY_MILLISECONDS, undefined, { ref: false });
        }
      }
    }
    this.#reading.delete(session);
  }
}

function cursorsBehind({ cursors }: ServerSession): Cursor[] {
  return [...(cursors?.values() ?? [])].filter((cursor) => cursor.isBehind);
}
