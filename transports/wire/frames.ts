// A server's WebSocket frames are not masked, so the same bytes serve every socket. `ws.send` would
// frame a message anew for each, and write header and payload apart.
import type { EncodedMessage } from '../../src/index.js';
import { borrow } from './direct-write.js';
import { arraySize, writeArray } from './json-array.js';
import { type Run, sharedRun } from './shared-runs.js';

/** CometD's Java client refuses a message over 64 KiB. One of ours that is larger than this travels alone. */
const MAX_FRAME_BYTES = 32 * 1024;
const FINAL_TEXT_FRAME = 0x81;
const END_OF_ARRAY = Buffer.from(']');

type Messages = readonly EncodedMessage[];

/** The text frames that hold these messages as JSON arrays. A lone piece is a small frame, and may be borrowed. */
export function framesOf(deliveries: Messages, replies: Messages): readonly Buffer[] {
  const run = sharedRun(deliveries);
  if (!run || replies.length > 0) {
    if (arraySize(deliveries, replies, run) <= MAX_FRAME_BYTES) return [frameOf(deliveries, replies, run, borrow)];
  }
  const pieces = run ? (run.frames ??= piecesOf(deliveries)) : piecesOf(deliveries);
  return replies.length > 0 ? pieces.concat(piecesOf(replies)) : pieces;
}

function frameOf(deliveries: Messages, replies: Messages, run: Run | undefined, allocate: typeof borrow): Buffer {
  const size = arraySize(deliveries, replies, run);
  const frame = allocate(headerSizeFor(size) + size);
  writeHeader(frame, size);
  writeArray(deliveries, replies, run, frame, frame.length - size);
  return frame;
}

function piecesOf(messages: Messages): Buffer[] {
  return inGroups(messages).flatMap((group) => {
    const content = group[0]?.content;
    if (typeof content !== 'object' || content.length < MAX_FRAME_BYTES)
      return frameOf(group, [], undefined, (size) => Buffer.allocUnsafe(size));
    // A message that travels alone is bytes already, and is sent as they are.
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
