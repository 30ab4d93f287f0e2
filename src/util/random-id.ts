import { randomFillSync } from 'node:crypto';

const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789';
/** Bytes from here up would favour the start of the alphabet. */
const UNBIASED = 256 - (256 % ALPHABET.length);

const pool = new Uint8Array(4096);
let used = pool.length;

/** `prefix` and then `length` unguessable letters and digits, worth almost six bits each. */
export function randomId(length: number, prefix = ''): string {
  const id = Buffer.allocUnsafe(prefix.length + length);
  for (let at = id.write(prefix, 'latin1'); at < id.length;) {
    if (used === pool.length) {
      randomFillSync(pool);
      used = 0;
    }
    const byte = pool[used++] as number;
    if (byte < UNBIASED) id[at++] = ALPHABET.charCodeAt(byte % ALPHABET.length);
  }
  return id.toString('latin1');
}
