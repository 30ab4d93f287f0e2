import type { Commit, Conflict, Stamp } from './engine.js';

/** How a commit ended: with a stamp for each post that has a log, or with a conflict. */
export type CommitResult = (Stamp | undefined)[] | Conflict;

/** A commit that waits for its batch. */
export interface PendingCommit {
  readonly commit: Commit;
  resolve(conflict: Conflict | undefined): void;
  reject(error: unknown): void;
}

/** Tells the caller of `commit` its result. If `committed` throws, only this commit fails, and not its whole batch. */
export function settle(pending: PendingCommit, result: CommitResult): void {
  if (!Array.isArray(result)) return pending.resolve(result);
  try {
    pending.commit.committed(result);
    pending.resolve(undefined);
  } catch (error) {
    pending.reject(error);
  }
}
