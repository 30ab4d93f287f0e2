import { PerihelionError } from './error.js';
import type { Refusal } from './refusal.js';
import { refusals } from './refusals.js';

/** The cause of a temporary failure. After `lost-answer`, the commit may or may not have been applied. */
export type Outage = 'store' | 'scheduler' | 'lost-answer';

export function outageIn(error: unknown): Outage | undefined {
  const code = error instanceof PerihelionError ? error.code : '';
  if (code === 'REDIS_OUTCOME_UNKNOWN') return 'lost-answer';
  if (code === 'TASK_REJECTED' || code === 'SERVER_STOPPED') return 'scheduler';
  return /^(REDIS|STORE)_/.test(code) ? 'store' : undefined;
}

/** True for an error that need not be logged, because the engine has logged that Redis is away. */
export function isKnownOutage(error: unknown): boolean {
  return error instanceof PerihelionError && ['REDIS_UNAVAILABLE', 'REDIS_OUTCOME_UNKNOWN'].includes(error.code);
}

/** What a Bayeux client is told of a commit that has failed. */
export function refusalForCommit(error: unknown): Refusal {
  return outageIn(error) === 'lost-answer' ? refusals.outcomeUnknown : refusals.storeUnavailable;
}
