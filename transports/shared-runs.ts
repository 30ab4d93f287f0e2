// In one turn of the event loop, the subscribers of a channel are mostly due the very same messages.
// Their bytes are joined once and kept to the end of the turn, so that each further connection costs
// a comparison, and at most a copy.
import type { EncodedMessage } from '../src/index.js';

const COMMA = 0x2c;

/** Messages that travel together. */
export interface Run {
  readonly messages: readonly EncodedMessage[];
  /** Joined by commas, without brackets. */
  readonly bytes: Buffer;
  /** The whole WebSocket frame, once a socket has needed it. */
  frame?: Buffer;
}

/** By first message. */
const runs = new Map<EncodedMessage, Run>();
let latest: Run | undefined;

/** The shared form of `messages`, if another connection has been sent them in this turn. */
export function knownRun(messages: readonly EncodedMessage[]): Run | undefined {
  const first = messages[0];
  if (first === undefined || latest === undefined) return undefined;
  const known = latest.messages[0] === first ? latest : runs.get(first);
  return known && areSame(known.messages, messages) ? (latest = known) : undefined;
}

/** The shared form of `messages`, unless no other connection is going to want it. */
export function sharedRun(messages: readonly EncodedMessage[]): Run | undefined {
  const first = messages[0];
  const known = knownRun(messages);
  if (known || first === undefined || messages.some(isPrivate)) return known;

  if (runs.size === 0) setImmediate(forget);
  runs.set(first, (latest = { messages, bytes: join(messages), frame: undefined }));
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
  if (a.length !== b.length) return false;
  for (let index = 1; index < a.length; index++) if (a[index] !== b[index]) return false;
  return true;
}

function forget(): void {
  runs.clear();
  latest = undefined;
}
