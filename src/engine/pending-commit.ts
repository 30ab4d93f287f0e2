import type { Commit, Conflict, Stamp } from './engine.js';

/** How a commit ended: with a stamp for each post that has a log, or with a conflict. */
export type Outcome = (Stamp | undefined)[] | Conflict;

/** A commit that waits for its batch. */
export interface PendingCommit {
  readonly commit: Commit;
  resolve(conflict: Conflict | undefined): void;
  reject(error: unknown): void;
}

/** Tells the caller of `commit` its outcome. A caller that throws does not keep the rest of the batch waiting. */
export function settle(pending: PendingCommit, outcome: Outcome): void {
  if (!Array.isArray(outcome)) return pending.resolve(outcome);
  try {
    pending.commit.committed(outcome);
    pending.resolve(undefined);
  } catch (error) {
    pending.reject(error);
  }
}
