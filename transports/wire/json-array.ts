import type { EncodedMessage } from '../../src/index.js';
import { COMMA, joinedSize, type SharedBytes, writeJoined } from './shared-bytes.js';

const OPEN = 0x5b;
const CLOSE = 0x5d;

export type Messages = readonly EncodedMessage[];
/** The bytes of the deliveries, if other connections get the same ones. */
export type Shared = SharedBytes | undefined;

export function arraySize(deliveries: Messages, replies: Messages, shared: Shared): number {
  const comma = deliveries.length > 0 && replies.length > 0 ? 1 : 0;
  return 2 + (shared ? shared.bytes.length : joinedSize(deliveries)) + comma + joinedSize(replies);
}

/** Writes `[deliveries..., replies...]` at the offset `at`. */
export function writeArray(deliveries: Messages, replies: Messages, shared: Shared, target: Buffer, at: number): void {
  target[at++] = OPEN;
  if (shared) target.set(shared.bytes, at);
  at = shared ? at + shared.bytes.length : writeJoined(deliveries, target, at);
  if (deliveries.length > 0 && replies.length > 0) target[at++] = COMMA;
  target[writeJoined(replies, target, at)] = CLOSE;
}

/** Returns what `writeArray` writes, as buffers that can be kept. Shared bytes are not copied. */
export function arrayPieces(deliveries: Messages, replies: Messages, shared: Shared): Buffer[] {
  const own = shared ? [] : deliveries;
  const bytes = Buffer.allocUnsafe(arraySize(own, replies, undefined));
  writeArray(own, replies, undefined, bytes, 0);
  if (!shared) return [bytes];
  if (replies.length === 0) return [bytes.subarray(0, 1), shared.bytes, bytes.subarray(1)];
  // The replies' opening bracket becomes the comma in front of them.
  bytes[0] = COMMA;
  return [Buffer.of(OPEN), shared.bytes, bytes];
}
