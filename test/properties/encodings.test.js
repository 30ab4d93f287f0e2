import assert from 'node:assert/strict';
import { Z85 } from 'cometd/Z85.js';
import fc from 'fast-check';
import { Refusal } from 'perihelion';
import { Receiver } from 'ws';
import { EncodedMessage } from '../../dist/src/message/encoded-message.js';
import { decodeZ85, encodeZ85 } from '../../dist/src/message/z85.js';
import { browserIdOf, HttpContext } from '../../dist/transports/context.js';
import { batchInForm, formValues } from '../../dist/transports/form.js';
import { framesOf } from '../../dist/transports/wire/frames.js';
import { anyText, property, textOf } from './support.js';

const bytes = fc
  .array(fc.oneof(fc.nat(255), fc.constantFrom(0, 255)), { maxLength: 24 })
  .map((list) => Uint8Array.from(list));

property("Z85 is the same as that of CometD's client, both ways", [bytes], (bytes) => {
  assert.equal(encodeZ85(bytes), Z85.encode(bytes));
  assert.deepEqual(decodeZ85(Z85.encode(bytes)), bytes);
});

property(
  "what we take for Z85, CometD's client reads alike",
  [textOf('09az#%$.{ "é\0'.split(''), 12)],
  (text) => {
    const decoded = decodeZ85(text);
    if (/[ "é\0]/.test(text)) assert.equal(decoded, undefined);
    else if (decoded) assert.deepEqual(decoded, new Uint8Array(Z85.decode(text)));
  },
  5000,
);

const field = fc.tuple(fc.constantFrom('message', 'messages', 'xmessage', 'jsonp', ''), anyText);

property('a form gives back the values that were put in', [fc.array(field)], (fields) => {
  const form = new URLSearchParams(fields);
  assert.deepEqual(formValues(form.toString(), 'message'), form.getAll('message'));
});

property(
  'a malformed form is refused, or read as URLSearchParams reads it',
  [textOf(['&message=', '&', '=', '+', '%', '%2', '%26', '%C3', '%A9', '%ED%A0%80', 'a'])],
  (form) => {
    const values = formValues(form, 'message');
    const lenient = new URLSearchParams(form).getAll('message');
    if (values instanceof Refusal) assert.match(lenient.join(), /[%\ufffd]/);
    else assert.deepEqual(values, lenient);
  },
  5000,
);

const message = fc.record({ data: fc.jsonValue({ maxDepth: 2 }) });

property(
  'the batches of a form are joined in order',
  [fc.array(fc.oneof(message, fc.array(message, { maxLength: 2 })), { minLength: 1 }), fc.nat(2)],
  (batches, indent) => {
    const texts = batches.map((batch) => ' '.repeat(indent) + JSON.stringify(batch, null, indent));
    const joined = batchInForm(new URLSearchParams(texts.map((text) => ['message', text])).toString());
    assert.deepEqual(
      [JSON.parse(joined)].flat(),
      texts.flatMap((text) => JSON.parse(text)),
    );
  },
);

const strangers = fc.array(textOf(['a', '=', '"', '%', '%E9', ' ', ',', '__proto__', 'xOURS=', 'é']), { maxLength: 4 });

property(
  'the browser cookie is found among any others',
  [strangers, strangers, fc.stringMatching(/^[a-z0-9]{1,24}$/)],
  (before, after, id) => {
    const idIn = (cookies) =>
      browserIdOf(new HttpContext({ headers: { cookie: cookies.join('; ') } }), { browserCookieName: 'OURS' });
    assert.equal(idIn([...before, `OURS=${id}`, ...after]), id);
    assert.equal(idIn([...before, ...after]), undefined);
  },
);

const MAX_FRAME_BYTES = 32 * 1024;

/** Around the sizes at which a frame's header grows, a message turns to bytes, and a frame is full. */
const size = fc.tuple(fc.constantFrom(20, 124, 4096, 16_383, MAX_FRAME_BYTES, 65_534), fc.integer({ min: -4, max: 4 }));
const encoded = fc.tuple(size, fc.constantFrom('x', 'é', '😀'), fc.nat(9)).map(([[base, offset], filler, mark]) => {
  const room = base + offset - 3;
  const width = Buffer.byteLength(filler);
  return `"${mark}${filler.repeat(Math.floor(room / width))}${'x'.repeat(room % width)}"`;
});

property(
  'ws reads our frames as the messages in order, and only a lone message makes a large frame',
  [fc.array(encoded, { maxLength: 5 }), fc.array(encoded, { maxLength: 2 }), fc.nat(1)],
  (deliveries, replies, holders) => {
    const queued = deliveries.map((json) => Object.assign(new EncodedMessage(json), { holders }));
    // Later sockets of the same turn reuse what was built for earlier ones, if that fits them.
    for (const [count, own] of [
      [5, replies],
      [5, []],
      [2, []],
      [5, []],
      [5, replies],
    ]) {
      const payloads = [];
      const receiver = new Receiver({ allowSynchronousEvents: true }).on('message', (data) => payloads.push(data));
      const messages = [queued.slice(0, count), own.map((json) => new EncodedMessage(json))];
      receiver.write(Buffer.concat(framesOf(...messages)));
      const batches = payloads.map((payload) => JSON.parse(payload));
      assert.ok(JSON.stringify(batches.flat()) === `[${[...deliveries.slice(0, count), ...own].join()}]`);
      assert.ok(payloads.every((payload, index) => payload.length <= MAX_FRAME_BYTES || batches[index].length === 1));
    }
  },
  300,
);
