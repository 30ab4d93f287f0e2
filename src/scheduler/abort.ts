const listeners = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls `listener` if the signal is aborted, until the returned function is called. Many tasks may share a signal,
 * whose own list is searched at each change and warns of a leak at the eleventh listener.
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
