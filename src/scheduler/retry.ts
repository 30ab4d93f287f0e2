/**
 * Decides about a task that has thrown or timed out: the milliseconds to wait before it runs again, or false to
 * let it fail. `failures` includes this one. Conflicts do not come here, since they never make a task fail.
 */
export type RetryPolicy = (error: unknown, failures: number) => number | false;

const FIRST_PAUSE = 4;
const LONGEST_PAUSE = 250;

/** Retries errors that ask for it, after a pause that doubles. Jitter spreads out tasks that failed together. */
export function defaultRetryPolicy(maxAttempts: number): RetryPolicy {
  return (error, failures) => {
    if (failures >= maxAttempts || !asksForRetry(error)) return false;
    return Math.min(FIRST_PAUSE * 2 ** (failures - 1), LONGEST_PAUSE) * (0.5 + Math.random() / 2);
  };
}

function asksForRetry(error: unknown): boolean {
  if (typeof error !== 'object' || error === null || !('shouldRetry' in error)) return false;
  return (typeof error.shouldRetry === 'function' ? error.shouldRetry() : error.shouldRetry) === true;
}
