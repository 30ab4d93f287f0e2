import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { LogReader, ServerSession } from '../model/index.js';
import type { Hooks, Node } from '../runtime/index.js';
import { outside } from '../scheduler/index.js';

const RETRY_MILLISECONDS = 250;

/** Reads the logs for cursors that are behind. A session reads one page at a time, however many cursors it has. */
export class Backlogs {
  readonly #reading = new WeakSet<ServerSession>();

  constructor(private readonly needs: { node: Node; hooks: Hooks }) {}

  read(session: ServerSession): void {
    if (this.#reading.has(session)) return;
    this.#reading.add(session);
    void outside(() => this.#readAll(session));
  }

  async #readAll(session: ServerSession): Promise<void> {
    const { hooks, node } = this.needs;
    let isFailing = false;
    for (let behind; (behind = cursorsBehind(session)).length > 0;) {
      for (const cursor of behind) {
        while (cursor.isBehind && !cursor.hasRoom) await session.queue.shrinks();
        try {
          if (cursor.isBehind) await cursor.readPage();
          isFailing = false;
          // An engine may answer without a turn of the event loop, and a long backlog must not block the loop.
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

function cursorsBehind({ cursors }: ServerSession): LogReader[] {
  return [...(cursors?.values() ?? [])].filter((cursor) => cursor.isBehind);
}
