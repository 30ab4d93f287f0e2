import type { Changes, Conflict, Entry } from './engine.js';

/** A store that answers at once, as it is at the moment of a commit. */
export interface Snapshot {
  get(key: string): string | undefined;
  list(prefix: string): readonly Entry[];
}

/** What `changes` saw that `store` no longer shows, if anything. */
export function findConflict({ reads, lists }: Changes, store: Snapshot): Conflict | undefined {
  if (reads.size === 0 && lists.size === 0) return undefined;
  const keys: string[] = [];
  const prefixes: string[] = [];
  for (const [key, seen] of reads) if (store.get(key) !== seen) keys.push(key);
  for (const [prefix, seen] of lists) if (!sameEntries(store.list(prefix), seen)) prefixes.push(prefix);
  return keys.length > 0 || prefixes.length > 0 ? { keys, prefixes } : undefined;
}

function sameEntries(now: readonly Entry[], seen: readonly Entry[]): boolean {
  return now.length === seen.length && now.every(([key, value], at) => key === seen[at]?.[0] && value === seen[at][1]);
}
