import { PerihelionError } from './error.js';
import type { Refusal } from './refusal.js';
import { refusals } from './refusals.js';

/** Whose fault it is that work has failed which can succeed later. After `lost-answer` it may have been done. */
export type Outage = 'store' | 'scheduler' | 'lost-answer';

export function outageIn(error: unknown): Outage | undefined {
  const code = error instanceof PerihelionError ? error.code : '';
  if (code === 'REDIS_OUTCOME_UNKNOWN') return 'lost-answer';
  if (code === 'TASK_REJECTED' || code === 'SERVER_STOPPED') return 'scheduler';
  return /^(REDIS|STORE)_/.test(code) ? 'store' : undefined;
}

/** The engine logs that Redis is away, once, and that says all. */
export function isKnownOutage(error: unknown): boolean {
  return error instanceof PerihelionError && ['REDIS_UNAVAILABLE', 'REDIS_OUTCOME_UNKNOWN'].includes(error.code);
}

/** What a Bayeux client is told of a commit that has failed. */
export function refusalForCommit(error: unknown): Refusal {
  return outageIn(error) === 'lost-answer' ? refusals.outcomeUnknown : refusals.storeUnavailable;
}
