// Time is the server's CPU time, which a busy machine does not stretch.
import t from 'tap';
import { newSession, TRANSPORTS } from '../support/client.js';
import { range } from '../support/scenario.js';
import { startCapped, subscribeMany } from './capped.js';
import { batchOfSize, causeOf, connectTo, MiB, nested, postHead, writeTo } from './support.js';

t.setTimeout(180_000);
const { url, port, gauge, cpu } = await startCapped(t);

/** A second of an ordinary machine, which does this in 20 ms. A shared one can be ten times slower, by the minute. */
function aSecond() {
  const before = process.cpuUsage();
  for (const n of range(30_000)) JSON.parse(`[{"channel":"/a","id":"${n}","data":{"list":[1,2,3]}}]`);
  return 1000 * Math.max(1, process.cpuUsage(before).user / 20_000);
}

async function withinASecond(t, work) {
  const before = await cpu();
  const result = await work();
  const spent = (await cpu()) - before;
  t.ok(spent < 1000 || spent < aSecond(), `took ${Math.round(spent)} ms`);
  return result;
}

const publishes = (count) => range(count).map((data) => ({ channel: '/a', data }));

/** Each sends `over` more than its limit allows. */
const LIMITS = {
  maxMessageBytes: (client, over) => client.exchange(batchOfSize(client, MiB + over)),
  maxBatchMessages: (client, over) => client.send(...publishes(5000 + over)),
  maxJsonDepth: (client, over) => client.send({ channel: '/a', data: nested(127 + over) }),
  maxChannelLength: (client, over) => client.send({ channel: '/'.padEnd(1024 + over, 'a'), data: 1 }),
  maxSubscriptions: async (client, over) => [
    (await subscribeMany(client, 10_000 + over, (n) => `/s/${n}`)) ?? { successful: true },
  ],
};

for (const transport of TRANSPORTS) {
  for (const [limit, send] of Object.entries(LIMITS)) {
    t.test(`the default ${limit} is served, and one more is refused (${transport})`, async (t) => {
      const client = await newSession(t, url, { transport });
      const served = await withinASecond(t, () => send(client, 0));
      t.ok(served.every((reply) => reply.successful));
      const [refused] = await withinASecond(t, () => send(client, 1));
      t.match(causeOf(refused), `limits.${limit}`);
    });
  }
}

const filled = (piece) => piece.repeat(Math.floor((MiB - 200) / piece.length));

/** Data of nearly 1 MiB that is as hard on a parser as it can be. */
const AWKWARD = {
  'empty objects': `[${filled('{},')}1.0]`,
  'numbers that must keep their digits': `[${filled('1.0,')}1.0]`,
  'one long number': `1${filled('0')}`,
  escapes: `[1.0,"${filled('\\"')}"]`,
  'white space': `[${filled(' ')}1]`,
  'commas in a string': `"${filled(', ')}"`,
  'distinct keys': `{${range(90_000)
    .map((n) => `"${n.toString(36)}_":1,`)
    .join('')}"":1.0}`,
};

t.test('awkward data is served within a second', async (t) => {
  const client = await newSession(t, url, { transport: 'long-polling' });
  const post = (data) =>
    client.post(`{"clientId":"${client.clientId}","channel":"/a","data":${data}}`).then((response) => response.json());
  for (const [name, data] of Object.entries(AWKWARD)) {
    t.match(await withinASecond(t, () => post(data)), [{ successful: true }], name);
  }
  const deep = '['.repeat(500_000) + ']'.repeat(500_000);
  t.match(await withinASecond(t, () => post(deep)), [{ error: /maxJsonDepth/ }]);
});

t.test('channels of many segments are served within a second', async (t) => {
  const client = await newSession(t, url, { subscribe: ['/**'] });
  const batch = range(950).map((n) => ({ channel: `/${n}${'/a'.repeat(500)}`, data: 1 }));
  const replies = await withinASecond(t, () => client.send(...batch));
  t.ok(replies.every((reply) => reply.successful));
  await client.disconnect();
});

t.test('a body that comes a byte at a time takes no more memory than its size calls for', async (t) => {
  const { heapUsed } = await gauge();
  const { socket, closed } = await connectTo(t, port);
  const bytes = 300_000;
  await writeTo(
    socket,
    postHead('Transfer-Encoding: chunked\r\nConnection: close') + '1\r\n \r\n'.repeat(bytes),
    30_000,
  );
  let most = 0;
  for (const _ of range(5)) most = Math.max(most, (await gauge()).heapUsed - heapUsed);
  t.ok(most < 10 * bytes, `the heap grew by ${most} bytes`);
  socket.write('2\r\n[]\r\n0\r\n\r\n');
  t.match(await closed, /^HTTP\/1.1 200/);
});

t.test('a queue holds 8 MiB, and no more', async (t) => {
  const laggard = await newSession(t, url, { transport: 'long-polling', subscribe: ['/sized'] });
  const publisher = await newSession(t, url);
  const { slowConsumers } = await gauge();
  for (const _ of range(8)) await publisher.exchange(batchOfSize(publisher, MiB));
  t.match(await gauge(), { slowConsumers });
  await withinASecond(t, () => publisher.exchange(batchOfSize(publisher, 2000)));
  t.match(await laggard.poll(), { ext: { cause: /limits\.maxSessionQueueBytes/ } });
});

t.test('held connects do not keep whatever else they carried', async (t) => {
  const { heapUsed } = await gauge();
  const ballast = Array.from({ length: 300_000 }, () => ({}));
  for (const _ of range(3)) {
    const client = await newSession(t, url);
    client.connect({ data: ballast });
    // Answered in order, so the connect has been dealt with.
    await client.publish('/a', 1);
  }
  const grown = (await gauge()).heapUsed - heapUsed;
  t.ok(grown < 10 * MiB, `the heap grew by ${grown} bytes`);
});
