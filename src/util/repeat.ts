/**
 * Calls `step` in the background, each time `period` milliseconds after the last call has finished, or at once if that
 * returned true. It does not keep the process alive. `step` must not reject. Returns a function that stops the calls.
 */
export function repeat(period: number, step: (isStopped: () => boolean) => Promise<boolean | void>): () => void {
  let timer: NodeJS.Timeout | undefined;
  let isStopped = false;
  const schedule = (isMoreDue: boolean | void): void => {
    if (!isStopped) timer = setTimeout(() => void step(() => isStopped).then(schedule), isMoreDue ? 0 : period).unref();
  };
  schedule(false);
  return () => {
    isStopped = true;
    clearTimeout(timer);
  };
}
