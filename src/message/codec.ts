import { errorOf, messageOf } from '../errors/index.js';
import { decodeBytes, withBytesAsText } from './binary-data.js';
import { carryDigits, rememberDigits, stringifyExactly } from './exact-numbers.js';
import type { Message } from './message.js';

/** Returns the text that goes on the wire. Later changes to the message do not affect that text. */
export function encode(message: Message): string {
  try {
    return stringifyExactly(withBytesAsText(message));
  } catch (error) {
    throw errorOf('NOT_JSON', `The message on ${message.channel}`, messageOf(error)).causedBy(error);
  }
}

/** Throws `MESSAGE_TOO_LARGE` past `maxBytes`. Numbers that come from `source` keep their digits. */
export function encodeWithin(maxBytes: number, message: Message, source?: Message): string {
  const json = encode(source ? carryDigits(source, message) : message);
  if (isLongerThan(maxBytes, json)) throw errorOf('MESSAGE_TOO_LARGE', Buffer.byteLength(json), maxBytes);
  return json;
}

/** A copy of an encoded message that server code may keep or change. */
export function decode(json: string): Message {
  const message = JSON.parse(json) as Message;
  rememberDigits(json, [message]);
  if (message.ext?.binary) decodeBytes(message);
  return message;
}

/** Copies a publish for its subscribers, without the publisher's ids and the fields that their clients would obey. */
export function forwardable(publish: Message): Message {
  const delivery: Message = { channel: publish.channel, data: publish.data };
  for (const field in publish) {
    if (isPlainField(field)) continue;
    const { id: _id, clientId: _clientId, advice: _advice, successful: _successful, ...rest } = publish;
    return carryDigits(publish, rest);
  }
  return carryDigits(publish, delivery);
}

/** Most publishes have only these fields, and can skip the slower copy of all the others. */
function isPlainField(field: string): boolean {
  return field === 'channel' || field === 'data' || field === 'clientId' || field === 'id';
}

/** Whether `json` is over `bytes` in UTF-8. A UTF-16 unit takes at most three bytes, so short text is not measured. */
export function isLongerThan(bytes: number, json: string): boolean {
  return json.length * 3 > bytes && Buffer.byteLength(json) > bytes;
}
