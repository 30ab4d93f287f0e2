import assert from 'node:assert/strict';
import fc from 'fast-check';
import { covers, isChannelId, isMeta, isService, isWildcard, wildcardsOver } from 'perihelion';
import { property, textOf } from './support.js';

// The model works on lists of segments.
const segmentsOf = (id) => id.split('/').slice(1);
const isStars = (segment) => segment === '*' || segment === '**';
const LETTERS = 'abcdefghijklmnopqrstuvwxyz';
const ALLOWED = new Set(`${LETTERS}${LETTERS.toUpperCase()}0123456789 !#$()*+-.@_{}~`);

function isValid(text) {
  const segments = segmentsOf(text.endsWith('/') ? text.slice(0, -1) : text);
  const isSound = (segment) => segment !== '' && segment.split('').every((character) => ALLOWED.has(character));
  return text.startsWith('/') && segments.length > 0 && segments.every(isSound) && !segments.slice(0, -1).some(isStars);
}

function matches([head, ...rest], channel) {
  if (head === undefined || channel.length === 0) return head === undefined && channel.length === 0;
  return head === '**' || ((head === '*' || head === channel[0]) && matches(rest, channel.slice(1)));
}

const NAMES = ['a', 'ab', 'a*', '***', 'meta', 'service'];
/** Every channel of up to four segments, among them a name that no pattern spells out. */
const UNIVERSE = [1, 2, 3, 4].flatMap(function ofLength(length) {
  return length === 0 ? [[]] : ofLength(length - 1).flatMap((start) => [...NAMES, 'z'].map((name) => [...start, name]));
});

const anyId = fc
  .tuple(fc.array(fc.constantFrom(...NAMES), { maxLength: 2 }), fc.constantFrom('*', '**', ...NAMES.slice(0, 2)))
  .map(([parents, last]) => `/${[...parents, last].join('/')}`);

property(
  'a text is a channel id if the model says so',
  [textOf(['/', '/', '/a', '/*', '*', 'b', ' ', '\n', 'é', '%', '.', '{', '\\'], 6)],
  (text) => assert.equal(isChannelId(text), isValid(text)),
  10_000,
);

property('each ASCII character is allowed or not as listed', [fc.nat(127)], (code) => {
  const character = String.fromCharCode(code);
  assert.equal(isChannelId(`/a${character}b`), ALLOWED.has(character) || character === '/');
});

property('an id is classed by its first and last segment', [anyId], (id) => {
  const segments = segmentsOf(id);
  assert.deepEqual(
    [isMeta(id), isService(id), isWildcard(id)],
    [segments[0] === 'meta', segments[0] === 'service', isStars(segments.at(-1))],
  );
});

property(
  'a pattern covers an id if it matches every channel that the id does',
  [anyId, anyId],
  (pattern, id) => {
    const [outer, inner] = [pattern, id].map(segmentsOf);
    assert.equal(
      covers(pattern, id),
      UNIVERSE.every((channel) => !matches(inner, channel) || matches(outer, channel)),
    );
  },
  3000,
);

property('the wildcards over an id are all the others that cover it, from the root down', [anyId], (id) => {
  const segments = segmentsOf(id);
  const parents = segments.map((_, count) => ['', ...segments.slice(0, count), ''].join('/'));
  const expected = parents
    .flatMap((parent) => [`${parent}**`, `${parent}*`])
    .filter((wildcard) => wildcard !== id && covers(wildcard, id) && !(wildcard === '/**' && isMeta(id)));
  assert.deepEqual(wildcardsOver(id), expected);
});
