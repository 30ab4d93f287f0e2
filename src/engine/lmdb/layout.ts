// Format 1: one tree of text values. The first byte of a key says what it holds.
import { createHash } from 'node:crypto';
import type { RootDatabase } from 'lmdb';

export type Tree = RootDatabase<string, Buffer>;

export const FORMAT = 1;
export const FORMAT_KEY = Buffer.from('format');

const NUMBER_BYTES = 6;
const LARGEST_NUMBER = 2 ** (8 * NUMBER_BYTES) - 1;
const LOG_ID_BYTES = 20;

/** `v`, then the key in UTF-8. */
export function valueKey(key: string): Buffer {
  return Buffer.from(`v${key}`);
}

/** The range of the values whose keys start with `prefix`. UTF-8 never has the byte 0xff. */
export function valueRange(prefix: string): { start: Buffer; end: Buffer } {
  const start = valueKey(prefix);
  return { start, end: Buffer.concat([start, Buffer.of(0xff)]) };
}

export function keyOfValue(stored: Buffer): string {
  return stored.toString('utf8', 1);
}

/** A channel id can be longer than LMDB lets a key be, so its log is named by a hash. */
export function logIdOf(channel: string): Buffer {
  return createHash('sha256').update(channel).digest().subarray(0, LOG_ID_BYTES);
}

/** The key of a log's head: `h`, then the log's id. */
export function headKey(logId: Buffer): Buffer {
  return Buffer.concat([Buffer.from('h'), logId]);
}

/** The key of a log entry: `e`, the log's id, then the position. */
export function entryKey(logId: Buffer, position: number): Buffer {
  const key = Buffer.allocUnsafe(1 + LOG_ID_BYTES + NUMBER_BYTES);
  key[0] = 0x65;
  key.set(logId, 1);
  key.writeUIntBE(position, 1 + LOG_ID_BYTES, NUMBER_BYTES);
  return key;
}

/** A key of the sweep schedule: `s`, the time of the log's next sweep, then the log's id. */
export function scheduleKey(time: number, logId: Buffer = Buffer.alloc(0)): Buffer {
  const key = Buffer.concat([Buffer.alloc(1 + NUMBER_BYTES, 's'), logId]);
  key.writeUIntBE(Math.min(time, LARGEST_NUMBER), 1, NUMBER_BYTES);
  return key;
}

export function logIdInSchedule(key: Buffer): Buffer {
  return key.subarray(1 + NUMBER_BYTES);
}
