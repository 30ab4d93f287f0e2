// For every read Node allocates a buffer, which then passes through the socket's stream and that of the
// frame parser in `ws`. For a short message this costs more than handling it. So all sockets read into one
// buffer, and whole text frames are taken straight from there. Anything else is passed to `ws`.
import { isUtf8 } from 'node:buffer';
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';

const FINAL_TEXT_FRAME = 0x81;
const MASKED = 0x80;
const TWO_BYTE_LENGTH = 126;
const NOT_ASCII = 0x80808080;

const shared = Buffer.allocUnsafeSlow(64 * 1024);
const view = new DataView(shared.buffer);

/** Where a socket keeps its `onread` option, which an HTTP server has no way to set. */
const [BUFFER, CALLBACK] = ['kBuffer', 'kBufferCb'].map((name) =>
  Object.getOwnPropertySymbols(new Socket()).find(({ description }) => description === name),
);
const READER = Symbol('reader');

export interface FrameReader {
  /** Whether the next byte to arrive begins a message, and nothing waits ahead of it. */
  readonly isBetweenMessages: boolean;
  readonly maxBytes: number;
  receiveText(text: string): void;
}

type Reading = Duplex & {
  _handle?: { useUserBuffer?(buffer: Buffer): void } | null;
  encrypted?: boolean;
  [READER]: FrameReader;
  [option: symbol]: unknown;
};

/** Does nothing with TLS, or on a version of Node whose sockets lack the private fields that this needs. */
export function readDirectly(stream: Duplex, reader: FrameReader): void {
  const socket = stream as Reading;
  if (!BUFFER || !CALLBACK || socket.encrypted || socket[BUFFER] !== null || !socket._handle?.useUserBuffer) return;
  socket[READER] = reader;
  socket[BUFFER] = shared;
  socket[CALLBACK] = onRead;
  socket._handle.useUserBuffer(shared);
}

/** False stops the reading until the stream asks for more. */
function onRead(this: Reading, length: number): boolean {
  const reader = this[READER];
  let at = 0;
  for (let next; at < length && reader.isBetweenMessages && (next = takeFrame(at, length, reader)) > at;) at = next;
  if (at === length) return true;
  // This avoids Node's pool. There, each byte that a client sends slowly could keep a whole slab in memory.
  const rest = Buffer.allocUnsafeSlow(length - at);
  shared.copy(rest, 0, at, length);
  return this.push(rest);
}

/** Returns where the next frame begins, which is `at` if this one is left to `ws`. */
function takeFrame(at: number, length: number, reader: FrameReader): number {
  const shortSize = (shared[at + 1] as number) - MASKED;
  if (length - at < 8 || shared[at] !== FINAL_TEXT_FRAME || shortSize < 0 || shortSize > TWO_BYTE_LENGTH) return at;
  const size = shortSize < TWO_BYTE_LENGTH ? shortSize : view.getUint16(at + 2);
  const start = at + (shortSize < TWO_BYTE_LENGTH ? 6 : 8);
  const end = start + size;
  if (end > length || size > reader.maxBytes) return at;

  const isAscii = toggleMask(start, end);
  if (!isAscii && !isUtf8(shared.subarray(start, end))) {
    toggleMask(start, end);
    return at;
  }
  reader.receiveText(shared.toString(isAscii ? 'latin1' : 'utf8', start, end));
  return end;
}

/** Applies the four bytes ahead of `start` as a mask. Answers whether the result is ASCII. */
function toggleMask(start: number, end: number): boolean {
  const mask = view.getInt32(start - 4, true);
  let bits = 0;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const word = view.getInt32(at, true) ^ mask;
    view.setInt32(at, word, true);
    bits |= word;
  }
  for (let rest = mask; at < end; at++, rest >>>= 8) bits |= shared[at] = (shared[at] as number) ^ (rest & 0xff);
  return (bits & NOT_ASCII) === 0;
}
