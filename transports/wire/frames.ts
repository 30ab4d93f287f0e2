// A server's WebSocket frames are not masked, so the same bytes serve every socket. `ws.send` would
// frame a message anew for each, and write header and payload apart.
import type { EncodedMessage } from '../../src/index.js';
import { borrow } from './direct-write.js';
import { arraySize, type Messages, type Shared, writeArray } from './json-array.js';
import { sharedBytesOf } from './shared-bytes.js';

/** CometD's Java client refuses a message over 64 KiB. Only a frame with one message may exceed this size. */
const MAX_FRAME_BYTES = 32 * 1024;
const FINAL_TEXT_FRAME = 0x81;
const END_OF_ARRAY = Buffer.from(']');

/** The text frames that hold these messages as JSON arrays. A single buffer may be memory from `borrow`. */
export function framesOf(deliveries: Messages, replies: Messages): readonly Buffer[] {
  const shared = sharedBytesOf(deliveries);
  if (!shared || replies.length > 0) {
    if (arraySize(deliveries, replies, shared) <= MAX_FRAME_BYTES)
      return [frameOf(deliveries, replies, shared, borrow)];
  }
  const pieces = shared ? (shared.frames ??= piecesOf(deliveries)) : piecesOf(deliveries);
  return replies.length > 0 ? pieces.concat(piecesOf(replies)) : pieces;
}

function frameOf(deliveries: Messages, replies: Messages, shared: Shared, allocate: typeof borrow): Buffer {
  const size = arraySize(deliveries, replies, shared);
  const frame = allocate(headerSizeFor(size) + size);
  writeHeader(frame, size);
  writeArray(deliveries, replies, shared, frame, frame.length - size);
  return frame;
}

function piecesOf(messages: Messages): Buffer[] {
  return inGroups(messages).flatMap((group) => {
    const content = group[0]?.content;
    if (typeof content !== 'object' || content.length < MAX_FRAME_BYTES)
      return frameOf(group, [], undefined, (size) => Buffer.allocUnsafe(size));
    // A message that fills a frame by itself is stored as bytes already, which are sent without a copy.
    const start = Buffer.allocUnsafe(headerSizeFor(content.length + 2) + 1).fill('[');
    writeHeader(start, content.length + 2);
    return [start, content, END_OF_ARRAY];
  });
}

function headerSizeFor(size: number): number {
  return size < 126 ? 2 : size < 65536 ? 4 : 10;
}

function writeHeader(frame: Buffer, size: number): void {
  frame[0] = FINAL_TEXT_FRAME;
  frame[1] = size < 126 ? size : size < 65536 ? 126 : 127;
  if (size >= 65536) frame.writeBigUInt64BE(BigInt(size), 2);
  else if (size >= 126) frame.writeUInt16BE(size, 2);
}

function inGroups(messages: Messages): EncodedMessage[][] {
  const groups: EncodedMessage[][] = [];
  let size = Infinity;
  for (const message of messages) {
    if ((size += message.size + 1) > MAX_FRAME_BYTES) {
      groups.push([]);
      size = message.size + 2;
    }
    groups.at(-1)?.push(message);
  }
  return groups;
}
