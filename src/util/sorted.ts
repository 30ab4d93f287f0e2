/** Compares keys by their UTF-8 bytes, as LMDB and Redis do. `<` would put U+10000 before U+E000. */
export function compareKeys(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  for (let at = 0; at < shared; at++) {
    if (a.charCodeAt(at) !== b.charCodeAt(at)) return a.codePointAt(at)! - b.codePointAt(at)!;
  }
  return a.length - b.length;
}

/** The lowest number from `low` up to `high` that passes `test`, or else `high`. Those that pass must come last. */
export function lowestThat(low: number, high: number, test: (candidate: number) => boolean): number {
  while (low < high) {
    const middle = low + Math.floor((high - low) / 2);
    if (test(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}
