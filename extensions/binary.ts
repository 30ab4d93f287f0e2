import { decodeBytes, type Extension, isMeta, Refusal } from '../src/index.js';

const NOT_A_CHUNK = new Refusal(400, 'binary_invalid', { reason: 'ext.binary needs data.data in Z85' });

/**
 * CometD's binary messages: server code sees `data.data` as a `Uint8Array`. Bytes on their way out
 * need no extension. A message marked as binary that has no bytes is refused, because subscribers would throw on it.
 */
export function binary(): Extension {
  return {
    name: 'binary',
    incoming: (_, message) => !message.ext?.binary || isMeta(message.channel) || decodeBytes(message) || NOT_A_CHUNK,
  };
}
