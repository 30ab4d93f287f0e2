import { carryDigits } from './exact-numbers.js';
import { isObject, type Message } from './message.js';
import { decodeZ85, encodeZ85 } from './z85.js';

/** The `data` of a binary message, as server code sees it. */
export interface BinaryChunk {
  data: Uint8Array;
  last?: boolean;
  meta?: unknown;
}

export function isBinaryChunk(data: unknown): data is BinaryChunk {
  return isObject(data) && data.data instanceof Uint8Array;
}

/** `message`, or if it holds bytes, a copy in the form of CometD's binary extension. */
export function withBytesAsText(message: Message): Message {
  const chunk = message.data instanceof Uint8Array ? { data: message.data, last: true } : message.data;
  if (!isBinaryChunk(chunk)) return message;
  const data = { ...chunk, data: encodeZ85(chunk.data) };
  return carryDigits(message, { ...message, data, ext: { ...message.ext, binary: {} } });
}

/** Turns the text of a message marked `ext.binary` into bytes, in place. False if it holds no Z85 chunk. */
export function decodeBytes({ data }: Message): boolean {
  if (!isObject(data)) return false;
  if (data.data instanceof Uint8Array) return true;
  const bytes = typeof data.data === 'string' ? decodeZ85(data.data) : undefined;
  if (bytes) data.data = bytes;
  return bytes !== undefined;
}
