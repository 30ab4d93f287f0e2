import { outside } from '../scheduler/index.js';

export interface Flushable {
  /** True while it waits for the flush at the end of this turn. */
  isAwake: boolean;
  flush(): void;
}

/** Writes each connection once per turn of the event loop, so that all its messages of that turn share a write. */
export class Flusher {
  #awake: Flushable[] = [];

  wake(connection: Flushable): void {
    if (connection.isAwake) return;
    connection.isAwake = true;
    if (this.#awake.push(connection) === 1) this.#flushLater();
  }

  flush(): void {
    const connections = this.#awake;
    this.#awake = [];
    for (const connection of connections) {
      connection.isAwake = false;
      connection.flush();
    }
  }

  #flushLater(): void {
    outside(() => setImmediate(() => this.flush()));
  }
}
