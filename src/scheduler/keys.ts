import { errorOf } from '../errors/index.js';

/** A part of the engine's keys. The prefixes belong to stored format 1. */
export interface KeySpace {
  readonly prefix: string;
  /** With the prefix, this stays within the 1,900 bytes that every engine takes. */
  readonly maxBytes: number;
}

export const USER_KEYS: KeySpace = { prefix: 'u:', maxBytes: 1_024 };

const NAMESPACE_NAME = /^[\w.-]{1,64}$/;
const LONE_SURROGATE = /\p{Surrogate}/u;

export function namespaceKeys(name: string): KeySpace {
  if (typeof name !== 'string' || !NAMESPACE_NAME.test(name)) {
    throw errorOf('INVALID_ARGUMENT', 'the namespace', '1 to 64 letters, digits, dots, dashes or underscores');
  }
  return { prefix: `n:${name}:`, maxBytes: 1_800 };
}

/** Checks a key or a prefix, and gives the engine's name for it. */
export function engineKey({ prefix, maxBytes }: KeySpace, key: string): string {
  if (typeof key !== 'string') throw errorOf('INVALID_ARGUMENT', 'the key', 'a string');
  const bytes = Buffer.byteLength(key);
  if (bytes > maxBytes) throw errorOf('KEY_TOO_LONG', key.slice(0, 32), bytes, maxBytes);
  // UTF-8 has no form for half a surrogate pair, so two such keys could become one on disk.
  if (LONE_SURROGATE.test(key)) throw errorOf('INVALID_ARGUMENT', 'the key', 'a string without lone surrogates');
  return prefix + key;
}
