import { memoryEngine } from 'perihelion';
import t from 'tap';
import { newSession, TRANSPORTS } from '../support/client.js';
import { from, idsOf, invalidId, numbers, onEachEngine, publishAll, startRetaining } from './support.js';

const A = '/topic/a';
const PADDING = { padding: 'x'.repeat(1000) };
const limits = { maxSessionQueueBytes: 64 * 1024 };

/** Connects, and acknowledges if the server counts batches, until `count` messages have come. */
async function collect(client, count) {
  for (let ack = 1; client.inbox.length < count;) {
    const reply = await client.connect({ ext: { ack } });
    if (!reply.successful) throw new Error(`The connect failed: ${JSON.stringify(reply)}`);
    ack = reply.ext?.ack;
  }
  return client.inbox.splice(0);
}

onEachEngine(t, (t, newStore) => {
  for (const transport of TRANSPORTS) {
    for (const ack of [false, true]) {
      t.test(`a backlog far longer than the queue reaches a client on ${transport}, ack ${ack}`, async (t) => {
        const { server, url } = await startRetaining(t, { engine: newStore()(), limits });
        await publishAll(server, A, 1, 600, PADDING);
        const client = await newSession(t, url, { transport, ext: { ack } });
        await client.subscribe(A, from(A, -2));
        await publishAll(server, A, 601, 620);
        const messages = await (ack ? collect(client, 620) : client.receive(620));
        t.strictSame(idsOf(messages), numbers(1, 620));
        t.equal(server.statistics.slowConsumers, 0);
      });
    }
  }
});

t.test('a socket that is not read holds the backlog up, and gets all of it later', async (t) => {
  const { server, url } = await startRetaining(t);
  await publishAll(server, A, 1, 300, { padding: 'x'.repeat(100_000) });
  const client = await newSession(t, url);
  const other = await newSession(t, url);
  const { queue } = server.getSession(client.clientId);
  client.socket.pause();
  const subscribed = client.subscribe(A, from(A, -2));
  for (let round = 0; round < 400; round++) await other.poll();
  t.ok(queue.bytes > 0 && queue.bytes < 1024 * 1024, `${queue.bytes} bytes are queued`);
  t.ok(server.statistics.messagesOut < 300);
  client.socket.resume();
  await subscribed;
  t.strictSame(idsOf(await client.receive(300)), numbers(1, 300));
});

t.test('many backlogs of one session are read a page at a time, and each entry about once', async (t) => {
  const engine = memoryEngine();
  const { server, url } = await startRetaining(t, { engine, limits });
  const channels = numbers(1, 50).map((n) => `/topic/${n}`);
  for (const channel of channels) await publishAll(server, channel, 1, 40, PADDING);
  const client = await newSession(t, url, { transport: 'long-polling', ext: { ack: true } });
  for (const channel of channels) await client.subscribe(channel, from(channel, -2));
  const readLog = engine.readLog.bind(engine);
  let entriesRead = 0;
  engine.readLog = async (...request) => {
    const page = await readLog(...request);
    entriesRead += page.entries.length;
    return page;
  };
  const messages = await collect(client, 2000);
  const idsByChannel = channels.map((id) => idsOf(messages.filter(({ channel }) => channel === id)));
  t.strictSame(idsByChannel, Array(50).fill(numbers(1, 40)));
  t.ok(entriesRead <= 2000, `${entriesRead} entries were read`);
});

t.test('a message that nearly fills the queue waits until the client has taken the others', async (t) => {
  const { server, url } = await startRetaining(t, { limits });
  await publishAll(server, A, 1, 5, PADDING);
  await server.publish(A, { padding: 'x'.repeat(63_000) });
  const client = await newSession(t, url, { ext: { ack: true } });
  await client.subscribe(A, from(A, -2));
  t.strictSame(idsOf(await collect(client, 6)), numbers(1, 6));
});

t.test('a client that retention overtakes is ended, and then refused, never given a gap', async (t) => {
  const { server, url } = await startRetaining(t, { limits, retention: { maxMessages: 100 } });
  await publishAll(server, A, 1, 100, PADDING);
  const client = await newSession(t, url, { transport: 'long-polling', ext: { ack: true } });
  await client.subscribe(A, from(A, -2));
  await publishAll(server, A, 101, 200);
  await t.rejects(collect(client, 200), /messages_missed/);
  const last = client.inbox.length;
  t.strictSame(idsOf(client.inbox), numbers(1, last));
  t.equal((await (await newSession(t, url)).subscribe(A, from(A, last))).error, invalidId(last));
});

t.test('a repeated subscribe without a position leaves the backlog running, and an unsubscribe ends it', async (t) => {
  const { server, url } = await startRetaining(t, { limits });
  await publishAll(server, A, 1, 200, PADDING);
  const client = await newSession(t, url, { transport: 'long-polling' });
  await client.subscribe(A, from(A, -2));
  await client.subscribe(A);
  t.strictSame(idsOf(await client.receive(200)), numbers(1, 200));
  await client.subscribe(A, from(A, -2));
  await client.unsubscribe(A);
  t.ok((await client.drain()).length < 200);
  t.strictSame(await client.drain(), []);
});

t.test('a backlog goes on after reads have failed, even one within a second subscribe', async (t) => {
  const engine = memoryEngine();
  const { server, url, logs } = await startRetaining(t, { engine, limits });
  await publishAll(server, A, 1, 100, PADDING);
  const client = await newSession(t, url, { subscribe: [A] });
  const readLog = engine.readLog.bind(engine);
  let reads = 0;
  engine.readLog = (...request) =>
    [2, 3, 4].includes(++reads) ? Promise.reject(new Error('bad sector')) : readLog(...request);
  t.equal((await client.subscribe(A, from(A, -2))).error, '503::store_unavailable');
  t.strictSame(idsOf(await client.receive(100)), numbers(1, 100));
  t.equal(logs.filter(({ level }) => level === 'error').length, 1);
});

t.test('a local session that subscribes in a task gets a long backlog, even if the next read fails', async (t) => {
  const engine = memoryEngine();
  const { server } = await startRetaining(t, { engine, limits });
  await publishAll(server, A, 1, 200, PADDING);
  const readLog = engine.readLog.bind(engine);
  let reads = 0;
  engine.readLog = (...request) => (++reads === 2 ? Promise.reject(new Error('bad sector')) : readLog(...request));
  const local = server.newLocalSession();
  await local.handshake();
  const messages = [];
  await new Promise((resolve, reject) => {
    const listener = (message) => messages.push(message) === 200 && resolve();
    server.scheduler.runTask(() => local.subscribe(A, listener, from(A, -2))).catch(reject);
  });
  t.strictSame(idsOf(messages), numbers(1, 200));
});
