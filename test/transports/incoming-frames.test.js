// Whole text frames are read past `ws`, and all else through it. No mix of the two may lose or reorder a message.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import t from 'tap';
import { Sender } from 'ws';
import { property } from '../properties/support.js';
import { newSession } from '../support/client.js';
import { dataOf, range, scenario, SOCKET } from '../support/scenario.js';
import { startServer } from '../support/server.js';

const [CONTINUATION, TEXT, BINARY, PING] = [0, 1, 2, 9];

function frame(opcode, bytes, { fin = true, mask = true } = {}) {
  const generateMask = (key) => key.set([0x81, 0xfe, 0x35, 0x07]);
  return Buffer.concat(Sender.frame(Buffer.from(bytes), { fin, opcode, mask, generateMask, readOnly: true }));
}

const publishOf = ({ clientId }, data) => Buffer.from(JSON.stringify({ channel: '/a', id: 'p', clientId, data }));
const writeTo = ({ socket }, bytes) => socket._socket.write(bytes);

const FORMS = {
  text: (bytes) => [frame(TEXT, bytes)],
  binary: (bytes) => [frame(BINARY, bytes)],
  afterPing: (bytes) => [frame(PING, 'hello'), frame(TEXT, bytes)],
  inParts: (bytes) => [
    frame(TEXT, bytes.subarray(0, -3), { fin: false }),
    frame(PING, ''),
    frame(CONTINUATION, bytes.subarray(-3)),
  ],
};

const { url } = await startServer(t);
const client = await newSession(t, url, { subscribe: ['/a'] });
const length = fc.oneof(fc.nat(70), fc.integer({ min: 65_440, max: 65_480 }));
const message = fc.tuple(fc.constantFrom('text', ...Object.keys(FORMS)), length, fc.constantFrom('', 'é', '😀'));

property(
  'frames of every kind and size arrive in order, wherever the network cuts them',
  [fc.array(message, { minLength: 1, maxLength: 6 }), fc.array(fc.nat(140), { maxLength: 8 })],
  async (messages, cuts) => {
    const sent = messages.map(([, length, ending], index) => `${index}${'x'.repeat(length)}${ending}`);
    let rest = Buffer.concat(messages.flatMap(([form], index) => FORMS[form](publishOf(client, sent[index]))));
    for (const cut of cuts) {
      writeTo(client, rest.subarray(0, cut));
      rest = rest.subarray(cut);
      await nextTurn().then(nextTurn);
    }
    writeTo(client, rest);
    const received = dataOf(await client.receive(sent.length));
    client.texts.length = 0;
    assert.ok(received.join() === sent.join());
  },
  300,
);

const FAULTS = {
  'text that is not UTF-8': [1007, () => frame(TEXT, [0x5b, 0x22, 0xc3, 0x28, 0x22, 0x5d])],
  'a frame without a mask': [1002, (bytes) => frame(TEXT, bytes, { mask: false })],
  'a new message inside another': [
    1002,
    (bytes) => Buffer.concat([frame(TEXT, '[', { fin: false }), frame(TEXT, bytes)]),
  ],
  'a whole frame past the size limit': [1009, (bytes) => frame(TEXT, `${bytes}`.padEnd(301))],
};

for (const [name, [code, make]] of Object.entries(FAULTS)) {
  scenario(
    `${name} closes the socket, after what came before it and ahead of what follows`,
    { on: SOCKET, limits: { maxMessageBytes: 300 } },
    async (t, { join }) => {
      const [sender, listener] = [await join(), await join({ subscribe: ['/a'] })];
      const [before, after] = ['before', 'after'].map((data) => frame(TEXT, publishOf(sender, data)));
      writeTo(sender, Buffer.concat([before, make(publishOf(sender, 'faulty')), after]));
      t.has(await sender.closed, { code });
      t.strictSame(dataOf(await listener.drain()), ['before']);
    },
  );
}

scenario("whole frames do not pass through the socket's stream", { on: SOCKET }, async (t, { app, join }) => {
  const connected = once(app.server, 'connection');
  const client = await join();
  const [socket] = await connected;
  let chunks = 0;
  socket.on('data', () => chunks++);
  for (const n of range(5)) t.has(await client.publish('/a', `é${n}`), { successful: true });
  t.equal(chunks, 0);
});
