// In one turn of the event loop, the subscribers of a channel are mostly due the very same messages.
// Their bytes are joined once and kept to the end of the turn, so that each further connection costs
// a comparison, and at most a copy.
import type { EncodedMessage } from '../../src/index.js';

const COMMA = 0x2c;

/** Messages that travel together. */
export class Run {
  readonly messages: readonly EncodedMessage[];
  /** As WebSocket frames, once a socket has needed them. */
  frames: readonly Buffer[] | undefined;
  #bytes: Buffer | undefined;

  constructor(messages: readonly EncodedMessage[]) {
    this.messages = messages;
  }

  /** Joined by commas, without brackets. */
  get bytes(): Buffer {
    return (this.#bytes ??= join(this.messages));
  }
}

/** By first message. */
let runs = new Map<EncodedMessage, Run>();
let latest: Run | undefined;

/** The shared form of `messages`, unless no other connection has been sent them or is going to be. */
export function sharedRun(messages: readonly EncodedMessage[]): Run | undefined {
  if (latest?.messages === messages) return latest;
  const first = messages[0];
  if (first === undefined) return undefined;
  const known = latest?.messages[0] === first ? latest : runs.size > 0 ? runs.get(first) : undefined;
  if (known && areSame(known.messages, messages)) return (latest = known);
  if (messages.some(isPrivate)) return undefined;

  if (runs.size === 0) setImmediate(forget);
  runs.set(first, (latest = new Run(messages)));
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

/** Returns the offset after the last byte written. Small messages are joined as text first: each write has its price. */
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
  // Not `clear`, whose old table keeps its entries and points to the new one. Once one such table has been
  // promoted, every later message stays in memory until a full collection.
  runs = new Map();
  latest = undefined;
}
