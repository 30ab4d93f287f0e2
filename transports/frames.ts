// A server's WebSocket frames are not masked, so the same bytes serve every socket. `ws.send` would
// frame a message anew for each, and write header and payload apart.
import type { EncodedMessage } from '../src/index.js';
import { arraySize, writeArray } from './json-array.js';
import { borrow, keep } from './direct-write.js';
import { knownRun, sharedRun } from './shared-runs.js';

/** CometD's Java client refuses a message over 64 KiB. One of ours that is larger than this travels alone. */
const MAX_FRAME_BYTES = 32 * 1024;
const FINAL_TEXT_FRAME = 0x81;
const END_OF_ARRAY = Buffer.from(']');

type Messages = readonly EncodedMessage[];

/** One text frame that holds these messages as a JSON array, unless they are too large to share one. It may be borrowed. */
export function singleFrameOf(deliveries: Messages, replies: Messages): Buffer | undefined {
  const run = knownRun(deliveries);
  if (run?.frame && replies.length === 0 && run.bytes.length < MAX_FRAME_BYTES) return run.frame;
  return arraySize(deliveries, replies, run) <= MAX_FRAME_BYTES ? frameOf(deliveries, replies) : undefined;
}

function frameOf(deliveries: Messages, replies: Messages): Buffer {
  const run = sharedRun(deliveries);
  const isShared = run !== undefined && replies.length === 0;
  if (isShared && run.frame) return run.frame;

  const size = arraySize(deliveries, replies, run);
  const headerSize = headerSizeFor(size);
  const frame = isShared ? Buffer.allocUnsafe(headerSize + size) : borrow(headerSize + size);
  writeHeader(frame, size);
  writeArray(deliveries, replies, run, frame, headerSize);
  if (isShared) run.frame = frame;
  return frame;
}

/** As many frames as these messages need, in pieces to keep. The replies join the last deliveries if they fit. */
export function framesOf(deliveries: Messages, replies: Messages): Buffer[] {
  const groups = inGroups(deliveries);
  const last = groups.pop() ?? [];
  const frames = groups.flatMap(piecesOf);
  if (arraySize(last, replies, undefined) <= MAX_FRAME_BYTES) return [...frames, keep(frameOf(last, replies))];
  if (last.length > 0) frames.push(...piecesOf(last));
  return [...frames, ...inGroups(replies).flatMap(piecesOf)];
}

/** A message that travels alone is bytes already, and is sent as they are. */
function piecesOf(group: Messages): Buffer[] {
  const content = group[0]?.content;
  if (typeof content !== 'object' || content.length < MAX_FRAME_BYTES) return [keep(frameOf(group, []))];
  const start = Buffer.allocUnsafe(headerSizeFor(content.length + 2) + 1).fill('[');
  writeHeader(start, content.length + 2);
  return [start, content, END_OF_ARRAY];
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
