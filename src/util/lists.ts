// Lists of hooks are replaced, never changed, so a hook may add or remove hooks while they run.

export const NONE: readonly never[] = Object.freeze([]);

export function including<T>(list: readonly T[], item: T): readonly T[] {
  return [...list, item];
}

export function excluding<T>(list: readonly T[], item: T): readonly T[] {
  const index = list.indexOf(item);
  return index < 0 ? list : list.toSpliced(index, 1);
}
