import { errorOf, isBinaryChunk, type Json, type Limits, type Message, messageOf } from '../src/index.js';

/** What sessions and channels carry. */
export type AppMessage = Json | Uint8Array;

/** A message as it was when it was sent. */
interface Payload {
  readonly data: AppMessage;
  /** About what it takes up in a session's queue. */
  readonly queueBytes: number;
}

/** The channel and the other fields around the data. */
const ENVELOPE_BYTES = 96;
const Z85_GROWTH = 5 / 4;

/** A message may take half a queue at most, so that it fits an empty queue in any encoding. */
export function maxMessageLength({ maxMessageBytes, maxSessionQueueBytes }: Limits): number {
  return Math.min(maxMessageBytes, Math.floor(maxSessionQueueBytes / 2));
}

export function capture(message: unknown, limits: Limits): Payload {
  const form = message instanceof Uint8Array ? message : textOf(message);
  const bytes = Buffer.byteLength(form);
  if (bytes > maxMessageLength(limits)) throw errorOf('MESSAGE_TOO_LONG', bytes, maxMessageLength(limits));
  return typeof form === 'string'
    ? { data: JSON.parse(form) as Json, queueBytes: bytes + ENVELOPE_BYTES }
    : { data: new Uint8Array(form), queueBytes: bytes * Z85_GROWTH + ENVELOPE_BYTES };
}

/** A copy of what a client has published, so that one run of a listener cannot change it for the next. */
export function contentOf({ data }: Message): AppMessage {
  return isBinaryChunk(data) ? new Uint8Array(data.data) : structuredClone((data ?? null) as Json);
}

function textOf(message: unknown): string {
  let text: string | undefined;
  try {
    text = JSON.stringify(message);
  } catch (error) {
    throw errorOf('NOT_JSON', 'The message', messageOf(error)).causedBy(error);
  }
  if (text === undefined) throw errorOf('NOT_JSON', 'The message', `its type is ${typeof message}`);
  return text;
}
