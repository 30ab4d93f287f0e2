import type { Logger, MaybePromise } from '../util/index.js';

/** How often an engine looks for entries that have grown too old, in milliseconds. */
const SWEEP_INTERVAL = 1000;

/** The most entries that one step of a sweep frees, so that it never holds up other work for long. */
export const SWEEP_STEP = 2000;

/** When an entry made at `time` is too old to keep. */
export function expiryOf(time: number, maxAge: number): number {
  return Math.min(time + Math.ceil(maxAge), Number.MAX_SAFE_INTEGER);
}

/** Frees expired entries in the background. `step` does a bounded part, and says whether more is due. */
export class Sweeper {
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;
  #failing = false;
  readonly #step: () => MaybePromise<boolean>;
  readonly #logger: Logger;

  constructor(step: () => MaybePromise<boolean>, logger: Logger) {
    this.#step = step;
    this.#logger = logger;
    this.#sweepAfter(SWEEP_INTERVAL);
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }

  #sweepAfter(delay: number): void {
    if (!this.#stopped) this.#timer = setTimeout(() => void this.#sweep(), delay).unref();
  }

  async #sweep(): Promise<void> {
    let more = false;
    try {
      more = await this.#step();
      this.#failing = false;
    } catch (err) {
      if (!this.#stopped && !this.#failing) this.#logger.error({ err }, 'Expired messages could not be freed');
      this.#failing = true;
    }
    this.#sweepAfter(more ? 0 : SWEEP_INTERVAL);
  }
}
