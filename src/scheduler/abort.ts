const listeners = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls `listener` if the signal is aborted, and returns a function that stops listening. Many tasks may share one
 * signal. They share one listener too, because a signal is slow to add and remove listeners, and warns at eleven.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const shared = listeners.get(signal) ?? watch(signal);
  shared.add(listener);
  return () => shared.delete(listener);
}

function watch(signal: AbortSignal): Set<() => void> {
  const shared = new Set<() => void>();
  listeners.set(signal, shared);
  signal.addEventListener('abort', () => shared.forEach((listener) => listener()), { once: true });
  return shared;
}
