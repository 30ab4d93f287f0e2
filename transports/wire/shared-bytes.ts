// In one turn of the event loop, the subscribers of a channel are mostly sent the same messages.
// Their bytes are joined once and kept to the end of the turn, so that each further connection costs
// a comparison, and at most a copy.
import type { EncodedMessage } from '../../src/index.js';

export const COMMA = 0x2c;

/** The bytes of a list of messages that several connections are sent. */
export class SharedBytes {
  /** The messages as WebSocket frames. They are made when the first socket needs them. */
  frames: readonly Buffer[] | undefined;
  #bytes: Buffer | undefined;

  constructor(readonly messages: readonly EncodedMessage[]) {}

  /** The messages joined by commas, without brackets. */
  get bytes(): Buffer {
    return (this.#bytes ??= join(this.messages));
  }
}

let byFirstMessage = new Map<EncodedMessage, SharedBytes>();
let latest: SharedBytes | undefined;

/** Returns the shared bytes of `messages`, or `undefined` if no other connection gets the same messages. */
export function sharedBytesOf(messages: readonly EncodedMessage[]): SharedBytes | undefined {
  if (latest?.messages === messages) return latest;
  const first = messages[0];
  if (first === undefined) return undefined;
  const known = latest?.messages[0] === first ? latest : byFirstMessage.size > 0 && byFirstMessage.get(first);
  if (known && areSame(known.messages, messages)) return (latest = known);
  if (messages.some(isPrivate)) return undefined;

  if (byFirstMessage.size === 0) setImmediate(forget);
  byFirstMessage.set(first, (latest = new SharedBytes(messages)));
  return latest;
}

function join(messages: readonly EncodedMessage[]): Buffer {
  const only = messages.length === 1 ? messages[0]?.content : undefined;
  if (only instanceof Buffer) return only;
  const bytes = Buffer.allocUnsafe(joinedSize(messages));
  writeJoined(messages, bytes, 0);
  return bytes;
}

export function joinedSize(messages: readonly EncodedMessage[]): number {
  let size = Math.max(0, messages.length - 1);
  for (const message of messages) size += message.size;
  return size;
}

/** Returns the offset after the last byte written. Small messages are joined as text first, to make fewer writes. */
export function writeJoined(messages: readonly EncodedMessage[], target: Buffer, offset: number): number {
  let text = '';
  for (let index = 0; index < messages.length; index++) {
    const { content } = messages[index] as EncodedMessage;
    if (typeof content === 'string') {
      text += index === 0 ? content : `,${content}`;
      continue;
    }
    offset += target.write(text, offset);
    text = '';
    if (index > 0) target[offset++] = COMMA;
    offset += content.copy(target, offset);
  }
  return text === '' ? offset : offset + target.write(text, offset);
}

const isPrivate = (message: EncodedMessage): boolean => message.holders === 0;

function areSame(a: readonly EncodedMessage[], b: readonly EncodedMessage[]): boolean {
  if (a === b) return true;
  if (a.length !== b.length) return false;
  for (let index = 1; index < a.length; index++) if (a[index] !== b[index]) return false;
  return true;
}

function forget(): void {
  // `Map.clear` leaves an old table that keeps its entries and points to the new one. Once such a table has reached
  // V8's old generation, every later message would stay in memory until a full garbage collection.
  byFirstMessage = new Map();
  latest = undefined;
}
