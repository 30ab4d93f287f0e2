import { setImmediate as nextTurn } from 'node:timers/promises';
import { Delivery } from 'perihelion/app';
import t from 'tap';
import { retryable } from '../scheduler/support.js';
import { heardBy, startApp } from './support.js';

const listening = (receivedMessage, rest) => ({ sessionListeners: { player: { receivedMessage } }, ...rest });

for (const transport of ['websocket', 'long-polling']) {
  t.test(`JSON and bytes go both ways over ${transport}, from loggedIn on`, async (t) => {
    const loggedIn = (session) => (session.send('welcome').send(session.name), 'player');
    const echo = (message, ctx) => ctx.session.send(message instanceof Uint8Array ? message.reverse() : [message]);
    const app = await startApp(t, listening(echo, { loggedIn }));
    const alice = await app.login('alice', { transport });
    await alice.send({ text: 'é' });
    await alice.send(Uint8Array.of(1, 2, 255));
    const [welcome, name, json, [channel, bytes]] = await alice.heard.until(4);
    t.strictSame(
      [welcome, name, json],
      ['welcome', 'alice', [{ text: 'é' }]].map((data) => ['/service/session', data]),
    );
    t.strictSame([channel, [...new Uint8Array(bytes.data)]], ['/service/session', [255, 2, 1]]);
  });
}

t.test("one session's messages are handled in order, each committed once and from a fresh copy", async (t) => {
  const receive = async (message, ctx) => {
    ctx.session.send(message.number++);
    if (message.number % 3 === 0) await nextTurn();
    if (message.number % 4 === 0 && ctx.tx.attempt === 1) throw retryable();
  };
  const app = await startApp(t, listening(receive));
  const alice = await app.login('alice');
  const numbers = [...Array(30).keys()];
  await Promise.all(numbers.map((number) => alice.send({ number })));
  t.strictSame(await heardBy(app, alice), [numbers]);
});

t.test('a listener that fails is logged, sends nothing, and leaves the session alive', async (t) => {
  const app = await startApp(
    t,
    listening((message, ctx) => (ctx.session.send('lost'), Promise.reject(new Error(message)))),
  );
  const alice = await app.login('alice');
  t.equal((await alice.send('secret')).error, '500::service_failed');
  t.match(app.logged.entries, [{ message: 'secret' }]);
  t.strictSame(await heardBy(app, alice), [[]]);
});

t.test('a message is copied at the call', async (t) => {
  const app = await startApp(t);
  const alice = await app.login('alice');
  await app.inTask(async (ctx) => {
    const session = await ctx.sessions.get(alice.id);
    const [json, bytes] = [{ a: 1 }, Buffer.of(1)];
    session.send(json).send(bytes);
    json.a = bytes[0] = 2;
    for (const bad of [undefined, 1n, () => {}]) t.throws(() => session.send(bad), { code: 'NOT_JSON' });
  });
  const [[json, bytes]] = await heardBy(app, alice);
  t.strictSame([json, [...new Uint8Array(bytes.data)]], [{ a: 1 }, [1]]);
});

t.test('an id finds its session, and gives away no credential', async (t) => {
  const app = await startApp(t);
  const alice = await app.login('alice');
  t.notMatch(alice.id, alice.reply.clientId);
  const kept = await app.inTask(async (ctx) => {
    for (const id of ['nobody', 'x'.repeat(5_000), undefined]) t.equal(await ctx.sessions.get(id), undefined);
    const session = await ctx.sessions.get(alice.id);
    t.match(session, { id: alice.id, name: 'alice', isConnected: true, maxMessageLength: 1024 * 1024 });
    return session;
  });
  await t.rejects(
    app.inTask(() => kept.send('stale')),
    { code: 'TRANSACTION_NOT_ACTIVE' },
  );
});

t.test('disconnect takes effect at commit, after what was sent before it', async (t) => {
  const app = await startApp(t);
  const alice = await app.login('alice');
  const expel = async (ctx) => {
    const session = await ctx.sessions.get(alice.id);
    session.send('goodbye').disconnect();
    session.disconnect();
    t.notOk((await ctx.sessions.get(alice.id)).isConnected);
    t.throws(() => session.name, { code: 'SESSION_DISCONNECTED' });
    t.throws(() => session.send('more'), { code: 'SESSION_DISCONNECTED' });
  };
  await t.rejects(
    app.inTask((ctx) => expel(ctx).then(() => Promise.reject(new Error('undo')))),
    /undo/,
  );
  t.strictSame(await heardBy(app, alice), [[]]);
  await app.inTask(expel);
  await alice.ended;
  t.equal(alice.heard.entries.at(-1)[1], 'goodbye');
});

t.test("sends keep their place among the callback's direct calls to the server", async (t) => {
  const app = await startApp(t);
  const alice = await app.login('alice');
  await app.inTask(async (ctx) => {
    (await ctx.sessions.get(alice.id)).send(1).send(2);
    await app.server.deliverToUser('alice', '/news', 3);
    (await ctx.sessions.get(alice.id)).send(4).send(5);
    await app.server.disconnectUser('alice');
  });
  await alice.ended;
  t.strictSame(
    alice.heard.entries.map(([, data]) => data),
    [1, 2, 3, 4, 5],
  );
});

t.test('a message that is too long, or has no room in the queue, is refused at the call', async (t) => {
  const app = await startApp(t, {}, { limits: { maxMessageBytes: 2_000, maxSessionQueueBytes: 10_000 } });
  const alice = await app.login('alice');
  await app.inTask(async (ctx) => {
    const session = await ctx.sessions.get(alice.id);
    t.equal(session.maxMessageLength, 2_000);
    t.throws(() => session.send('é'.repeat(1_000)), { code: 'MESSAGE_TOO_LONG', message: /2002 bytes/ });
    t.throws(() => session.send(new Uint8Array(2_001)), { code: 'MESSAGE_TOO_LONG' });
    for (let count = 0; count < 3; count++) session.send(new Uint8Array(2_000));
    t.throws(() => session.send(new Uint8Array(2_000)), { code: 'MESSAGE_REJECTED' });
  });
  t.equal((await heardBy(app, alice))[0].length, 3);

  alice.abandon();
  const send = () => app.inTask(async (ctx) => (await ctx.sessions.get(alice.id)).send('x'.repeat(1_990)));
  await t.rejects(Promise.all([1, 2, 3, 4, 5, 6].map(send)), { code: 'MESSAGE_REJECTED' });
  t.ok(app.server.getSession(alice.reply.clientId), 'the session is not ended for it');
});

t.test('the reliable deliveries need a client with ack', async (t) => {
  const app = await startApp(t);
  const [alice, bob] = [await app.login('alice'), await app.login('bob', { hasAck: false })];
  await app.inTask(async (ctx) => {
    const [full, plain] = [await ctx.sessions.get(alice.id), await ctx.sessions.get(bob.id)];
    t.strictSame(full.supportedDeliveries, Object.values(Delivery));
    t.strictSame(plain.supportedDeliveries, [Delivery.UNRELIABLE, Delivery.ORDERED_UNRELIABLE]);
    for (const session of [full, plain])
      for (const delivery of session.supportedDeliveries) session.send(delivery, delivery);
    for (const delivery of [undefined, Delivery.RELIABLE, Delivery.UNORDERED_RELIABLE]) {
      t.throws(() => plain.send(1, delivery), { code: 'DELIVERY_NOT_SUPPORTED', message: /ack/ });
    }
    t.throws(() => full.send(1, 'express'), { code: 'INVALID_ARGUMENT' });
  });
  t.strictSame(await heardBy(app, alice, bob), [Object.values(Delivery), ['UNRELIABLE', 'ORDERED_UNRELIABLE']]);
});

t.test('defaultDelivery lets send serve clients without ack', async (t) => {
  const app = await startApp(
    t,
    listening((message, ctx) => ctx.session.send(message), { defaultDelivery: Delivery.UNRELIABLE }),
  );
  const bob = await app.login('bob', { hasAck: false });
  await bob.send('hello');
  t.strictSame(await heardBy(app, bob), [['hello']]);
});
