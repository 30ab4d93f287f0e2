/** Adds `change` to the count of `key`, and returns the new count. A key whose count reaches zero is removed. */
export function addToCount<Key>(counts: Map<Key, number>, key: Key, change: number): number {
  const count = (counts.get(key) ?? 0) + change;
  if (count > 0) counts.set(key, count);
  else counts.delete(key);
  return count;
}
