import { type Logger, type MaybePromise, repeat } from '../util/index.js';

/** How often an engine looks for entries that have grown too old, in milliseconds. */
const SWEEP_INTERVAL = 1000;

/** The most entries that one step of a sweep frees, so that it never holds up other work for long. */
export const SWEEP_STEP = 2000;

/** When an entry made at `time` is too old to keep. */
export function expiryOf(time: number, maxAge: number): number {
  return Math.min(time + Math.ceil(maxAge), Number.MAX_SAFE_INTEGER);
}

/** Frees expired entries in the background, until the returned function is called. `step` says whether more is due. */
export function startSweeping(step: () => MaybePromise<boolean>, logger: Logger): () => void {
  let isFailing = false;
  return repeat(SWEEP_INTERVAL, async (isStopped) => {
    try {
      const isMoreDue = await step();
      isFailing = false;
      return isMoreDue;
    } catch (err) {
      if (!isStopped() && !isFailing) logger.error({ err }, 'Expired messages could not be freed');
      isFailing = true;
      return false;
    }
  });
}
