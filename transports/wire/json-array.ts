import type { EncodedMessage } from '../../src/index.js';
import { joinedSize, type Run, writeJoined } from './shared-runs.js';

const OPEN = 0x5b;
const COMMA = 0x2c;
const CLOSE = 0x5d;

type Messages = readonly EncodedMessage[];

export function arraySize(deliveries: Messages, replies: Messages, run: Run | undefined): number {
  const comma = deliveries.length > 0 && replies.length > 0 ? 1 : 0;
  return 2 + (run ? run.bytes.length : joinedSize(deliveries)) + comma + joinedSize(replies);
}

/** Writes `[deliveries..., replies...]` at `offset`. `run` holds the deliveries' bytes, if they are shared. */
export function writeArray(
  deliveries: Messages,
  replies: Messages,
  run: Run | undefined,
  target: Buffer,
  offset: number,
): void {
  target[offset++] = OPEN;
  if (run) target.set(run.bytes, offset);
  offset = run ? offset + run.bytes.length : writeJoined(deliveries, target, offset);
  if (deliveries.length > 0 && replies.length > 0) target[offset++] = COMMA;
  target[writeJoined(replies, target, offset)] = CLOSE;
}

/** The same bytes as buffers that can be kept. Shared deliveries are one of them, not copied. */
export function arrayPieces(deliveries: Messages, replies: Messages, run: Run | undefined): Buffer[] {
  const own = run ? [] : deliveries;
  const bytes = Buffer.allocUnsafe(arraySize(own, replies, undefined));
  writeArray(own, replies, undefined, bytes, 0);
  if (!run) return [bytes];
  if (replies.length === 0) return [bytes.subarray(0, 1), run.bytes, bytes.subarray(1)];
  // The replies' opening bracket becomes the comma in front of them.
  bytes[0] = COMMA;
  return [Buffer.of(OPEN), run.bytes, bytes];
}
