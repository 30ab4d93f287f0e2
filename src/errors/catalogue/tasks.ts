export const taskErrors = {
  TASK_REJECTED: (maxQueued?: number) =>
    maxQueued === undefined
      ? 'The scheduler has stopped, so the task was not committed. Run it again once the server has started.'
      : `${maxQueued} tasks are already waiting. Try again later, or raise scheduler.maxQueued.`,
  TASK_TIMEOUT: (timeout: number) =>
    `The task ran for more than ${timeout} ms, so nothing of it was committed. Do slow work outside the task, or raise scheduler.taskTimeout.`,
  TASK_CANCELLED: (how: string) => `The task was cancelled ${how}. Schedule it again if it should still run.`,
  TASK_AWAITED_TOO_SOON: () =>
    'A scheduled task starts only after the transaction that scheduled it has committed, so that transaction cannot wait for it. Await `done` outside, or call runTask to do the work in the same transaction.',
  DEPENDENCY_FAILED: () =>
    'The task did not run, because one that it had to come after failed or was cancelled. See `cause` for that failure.',
  TRANSACTION_NOT_ACTIVE: () =>
    'This transaction has ended. Await all that a task starts before it returns, and stop when tx.signal is aborted.',
  KEY_TOO_LONG: (start: string, bytes: number, limit: number) =>
    `The key that starts with ${JSON.stringify(start)} has ${bytes} bytes of UTF-8, and the limit is ${limit}. Shorten or hash it.`,
};
