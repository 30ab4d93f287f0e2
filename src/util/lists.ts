// Lists of hooks are replaced, never changed, so a hook may add or remove hooks while they run.

export const NONE: readonly never[] = [];

export function including<T>(list: readonly T[], item: T): readonly T[] {
  return [...list, item];
}

export function excluding<T>(list: readonly T[], item: T): readonly T[] {
  const index = list.indexOf(item);
  return index < 0 ? list : list.toSpliced(index, 1);
}

export function* batchesOf<T>(list: readonly T[], size: number): Generator<T[]> {
  for (let from = 0; from < list.length; from += size) yield list.slice(from, from + size);
}

/** Joins two lists. It makes no new list if either is empty. */
export function joined<T>(first: readonly T[], second: readonly T[]): readonly T[] {
  if (second.length === 0) return first;
  return first.length === 0 ? second : first.concat(second);
}
