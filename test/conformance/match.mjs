// Subset matching of wire values against patterns. See "Case format" in README.md.
import { isDeepStrictEqual } from 'node:util';

const MARKERS = new Map([
  ['<absent>', (value) => value === undefined],
  ['<any>', (value) => value !== undefined],
  ['<string>', (value) => typeof value === 'string' && value !== ''],
  ['<number>', (value) => typeof value === 'number'],
]);

const isObject = (value) => typeof value === 'object' && value !== null && !Array.isArray(value);
const labelled = (label, predicate) => Object.assign(predicate, { label });

/** One-line, length-limited rendering of a value or a pattern. */
export function show(value, limit = 400) {
  const replacer = (_, v) => (typeof v === 'function' ? (v.label ?? String(v)) : v instanceof RegExp ? String(v) : v);
  const text = JSON.stringify(value, replacer) ?? '<absent>';
  return text.length > limit ? `${text.slice(0, limit)}...` : text;
}

/** Describes the first place where `actual` departs from `pattern`; null when it matches. */
export function mismatch(actual, pattern, path = '') {
  const verdict = (ok) => (ok ? null : `${path && `${path}: `}expected ${show(pattern)}, actual ${show(actual)}`);
  if (MARKERS.has(pattern)) return verdict(MARKERS.get(pattern)(actual));
  if (typeof pattern === 'function') return verdict(pattern(actual));
  if (pattern instanceof RegExp) return verdict(typeof actual === 'string' && pattern.test(actual));
  if (typeof pattern !== 'object' || pattern === null) return verdict(actual === pattern);

  const sameShape = Array.isArray(pattern)
    ? Array.isArray(actual) && actual.length === pattern.length
    : isObject(actual);
  if (!sameShape) return verdict(false);
  for (const [key, inner] of Object.entries(pattern)) {
    const problem = mismatch(Object.hasOwn(actual, key) ? actual[key] : undefined, inner, `${path}.${key}`);
    if (problem) return problem;
  }
  return null;
}

/** Pattern builders, handed to cases on the test context. */
export const patterns = {
  exactly: (expected) => labelled(`exactly ${show(expected)}`, (v) => isDeepStrictEqual(v, expected)),
  oneOf: (...options) => labelled(`one of ${show(options)}`, (v) => options.some((p) => !mismatch(v, p))),
  between: (min, max) => labelled(`${min}..${max}`, (v) => typeof v === 'number' && v >= min && v <= max),
  including: (...items) =>
    labelled(`including ${show(items)}`, (v) => Array.isArray(v) && items.every((p) => v.some((x) => !mismatch(x, p)))),
};
