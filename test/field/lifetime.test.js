import { execFile } from 'node:child_process';
import http2 from 'node:http2';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { Refusal } from 'perihelion';
import t from 'tap';
import {
  dataOf,
  hold,
  HTTP,
  idsOf,
  never,
  newGate,
  range,
  scenario,
  SOCKET,
  sweeps,
  told,
  until,
} from '../support/scenario.js';
import { startServer } from '../support/server.js';

const QUICK = { sweepPeriod: 10 };

/** From now on sessions expire as soon as they may. A short `maxInterval` from the start would race the set-up. */
const hurry = (session) => (session.maxInterval = 20);

const VANISHINGS = {
  'right after its handshake': async ({ server, open }) => {
    server.securityPolicy = { canHandshake: (_, session) => hurry(session) > 0 };
    const client = open();
    await client.handshake();
    client.close();
  },
  'before its handshake is answered': async ({ server, open }) => {
    const gate = newGate();
    server.securityPolicy = { canHandshake: (_, session) => gate.wait(hurry(session) > 0) };
    const client = open();
    const reply = client.handshake();
    await gate.reached;
    client.close();
    await reply;
    gate.open();
  },
  'just after sending a connect': async ({ server, join }) => {
    const client = await join({ subscribe: ['/a', '/b/**'] });
    server.addExtension({ name: 'cut', incoming: (session) => void (hurry(session), client.close()) });
    await client.connect();
  },
  'while a reply is being written': async ({ server, join }) => {
    const client = await join({ subscribe: ['/a'] });
    await hold(client);
    hurry(client.session);
    client.session.addListener({ dequeue: () => client.close() });
    await server.publish('/a', 'x'.repeat(6_000_000));
  },
  'without closing its connection': async ({ join }) => {
    const client = await join({ subscribe: ['/a'] });
    hurry(client.session);
    await client.connect({ advice: { timeout: 20 } });
  },
};

async function expectNothingLeft(t, server, vanish) {
  const removals = [];
  server.addListener({ sessionRemoved: (session, { graceful }) => removals.push([session.endReason, graceful]) });
  await Promise.all([told(server, 'sessionRemoved'), vanish()]);
  await until(() => server.channels.length === 5);
  t.strictSame(removals, [['expired', false]]);
  t.has(server.statistics, { sessions: 0, channels: 0, queuedBytes: 0 });
}

for (const [when, vanish] of Object.entries(VANISHINGS)) {
  scenario(`F15 a client that vanishes ${when} expires, and leaves nothing`, QUICK, (t, stage) =>
    expectNothingLeft(t, stage.server, () => vanish(stage)),
  );
}

t.test('F15 a client that resets the HTTP/2 stream of its connect expires, and leaves nothing', async (t) => {
  const { server, origin } = await startServer(t, { ...QUICK, trustClientSession: true, fastify: { http2: true } });
  const connection = http2.connect(origin);
  t.teardown(() => connection.destroy());
  const send = (message) =>
    connection
      .request({ ':method': 'POST', ':path': '/cometd', 'content-type': 'application/json' })
      .end(JSON.stringify(message));
  await expectNothingLeft(t, server, async () => {
    const [{ clientId }] = JSON.parse((await send({ channel: '/meta/handshake' }).toArray()).join(''));
    await send({ channel: '/meta/connect', clientId }).toArray();
    const session = server.getSession(clientId);
    const suspended = told(session, 'suspended');
    const stream = send({ channel: '/meta/connect', clientId });
    await suspended;
    hurry(session);
    stream.close(http2.constants.NGHTTP2_CANCEL);
  });
});

scenario(
  'F16 a socket that stops reading is dropped within its limit, and others get everything',
  { on: SOCKET },
  async (t, { server, join }) => {
    const [stalled, healthy] = [await join({ subscribe: ['/a'] }), await join({ subscribe: ['/a'] })];
    stalled.socket.pause();
    let [sent, peak] = [0, 0];
    for (; stalled.session.isConnected && sent < 200; sent++) {
      await server.publish('/a', { sent, text: 'x'.repeat(500_000) });
      peak = Math.max(peak, stalled.session.queue.bytes);
      t.equal((await healthy.receive())[0].data.sent, sent);
      healthy.texts.length = 0;
    }
    t.equal(stalled.session.endReason, 'slow');
    t.ok(peak <= 8 * 1024 * 1024, `${peak} bytes waited at most`);
    stalled.socket.resume();
    await stalled.closed;
    t.strictSame(
      dataOf(stalled.inbox).map((data) => data.sent),
      range(stalled.inbox.length),
      'what it did get has no gap',
    );
  },
);

scenario(
  'F16 a client that stops polling is told that it fell behind, not given a gap',
  { on: HTTP, limits: { maxSessionQueueBytes: 10_000 } },
  async (t, { server, join }) => {
    const client = await join({ subscribe: ['/a'] });
    for (const n of range(20)) await server.publish('/a', { n, text: 'x'.repeat(1000) });
    t.match(await client.connect(), { successful: false, error: /^402:/, advice: { reconnect: 'handshake' } });
    t.strictSame(client.inbox, []);
  },
);

scenario(
  'F17 removal listeners that throw, reject or hang keep no session from expiring',
  QUICK,
  async (t, { server, join }) => {
    const clients = await Promise.all(range(4).map(() => join({ subscribe: ['/a'] })));
    for (const fail of [() => JSON.parse(''), async () => JSON.parse(''), never]) {
      server.addListener({ sessionRemoved: fail, unsubscribed: fail });
      for (const { session } of clients) session.addListener({ removed: fail });
    }
    const [survivor, ...doomed] = clients;
    for (const { session } of doomed) hurry(session);
    await Promise.all(doomed.map((client) => Promise.all([told(client.session, 'removed'), client.poll()])));
    t.strictSame(idsOf(server.getChannel('/a').subscribers), [survivor.clientId]);
  },
);

scenario(
  'F17 a jump of the system clock expires no session early and none late',
  { ...QUICK, on: SOCKET },
  async (t, { server, join }) => {
    const client = await join();
    const { now } = Date;
    t.teardown(() => (Date.now = now));
    Date.now = () => now() + 86_400_000;
    await sweeps(server, 3);
    t.equal(client.session.isConnected, true);
    hurry(client.session);
    const removed = told(client.session, 'removed');
    await client.poll();
    Date.now = () => now() - 86_400_000;
    await t.resolves(removed);
  },
);

scenario(
  'F18 an authorizer, a listener and a service on unused channels outlast ten sweeps',
  QUICK,
  async (t, { server, join }) => {
    for (const id of ['/secret', '/secrets/**']) server.createChannelIfAbsent(id).addAuthorizer(() => ({ deny: 'no' }));
    server.createChannelIfAbsent('/watched/*').addListener({ onMessage: () => false });
    server.addService('/service/a', () => 'answer');
    await sweeps(server, 10);
    const client = await join();
    t.has(await client.subscribe('/secret'), { error: '403:no:subscribe_denied' });
    t.has(await client.subscribe('/secrets/a/b'), { error: '403:no:create_denied' });
    t.has(await client.publish('/watched/a', 1), { error: '404::message_deleted' });
    await client.publish('/service/a', 1);
    t.strictSame(dataOf(await client.receive()), ['answer']);
  },
);

const HOOKS_ON_CONNECT = {
  'an extension': (server, wait) => server.addExtension({ name: 'slow', incoming: wait }),
  'a listener': (server, wait) => server.getChannel('/meta/connect').addListener({ onMessage: wait }),
};

for (const [hook, install] of Object.entries(HOOKS_ON_CONNECT)) {
  scenario(
    `F19 a session that expires while its connect is in ${hook} is told to handshake`,
    QUICK,
    async (t, { server, join }) => {
      const client = await join();
      const removed = told(client.session, 'removed');
      client.session.maxInterval = 300;
      await client.poll();
      install(server, () => removed);
      t.has(await client.connect(), {
        successful: false,
        error: '402::session_unknown',
        advice: { reconnect: 'handshake' },
      });
    },
  );
}

scenario(
  'F20 advised times are cut to the ceiling, and nonsense is ignored',
  { timeout: 70, interval: 3 },
  async (t, { join }) => {
    const client = await join();
    const cases = [[960_000, 300_000], [1e12, 300_000], [1e308, 300_000], [-1], ['x'], [null], [[5]], [{}], [true]];
    for (const [time, cut] of cases) {
      const suspended = told(client.session, 'suspended');
      client.connect({ advice: { timeout: time } });
      t.equal((await suspended)[2], cut ?? 70, `timeout ${JSON.stringify(time)}`);
      t.has(await client.poll({ advice: { timeout: 0, interval: time } }), {
        advice: { interval: cut ?? 3, timeout: 70 },
      });
    }
  },
);

scenario(
  'F20 a client that asks for years and vanishes expires in bounded time',
  { ...QUICK, limits: { maxAdvisedTime: 50 } },
  async (t, { join }) => {
    const client = await join();
    const removed = told(client.session, 'removed');
    await hold(client, { advice: { timeout: 1e12, interval: 1e12 } });
    hurry(client.session);
    await t.resolves(removed);
  },
);

scenario('F21 the handshake after a 402 gets full advice to retry', {}, async (t, { open }) => {
  const client = open();
  t.has(await client.connect({ clientId: 'gone' }), {
    error: '402::session_unknown',
    advice: { reconnect: 'handshake' },
  });
  const advice = { reconnect: 'retry', interval: 0, timeout: 30_000 };
  t.strictSame((await client.handshake({ clientId: 'gone', advice: { reconnect: 'handshake' } })).advice, advice);
  t.strictSame((await client.poll({ advice: { reconnect: 'handshake', timeout: 0 } })).advice, advice);
  t.equal((await client.publish('/a', 1, { advice: { reconnect: 'handshake' } })).advice, undefined);
});

scenario(
  'F22 a displaced connect ends at once with 409, and the newer one gets the messages',
  { on: HTTP },
  async (t, { join }) => {
    const client = await join();
    const older = await hold(client);
    const newer = await hold(client);
    t.has(await older.reply, { status: 409 });
    await client.poll();
    t.has(await newer.reply, { status: 409 }, 'also by one that is not held');
    const { reply } = await hold(client);
    await client.session.deliver(null, '/a', 1);
    await reply;
    t.strictSame(dataOf(client.inbox), [1]);
  },
);

scenario(
  'F23 closing the app answers held connects, and leaves clients free to go elsewhere',
  { fastify: { forceCloseConnections: 'idle' } },
  async (t, { server, app, join, transport }) => {
    const client = await join({ subscribe: ['/a'], ext: { ack: true } });
    const idle = await join();
    const { reply } = await hold(idle);
    const last = await hold(client, { ext: { ack: 1 } });
    server.publish('/a', 'last words');
    await app.close();
    await last.reply;
    t.has(await reply, { successful: false, advice: { reconnect: 'handshake' } });
    t.strictSame(client.inbox, [{ channel: '/a', data: 'last words' }]);
    if (transport === 'websocket') t.has(await client.closed, { code: 1001 });
  },
);

t.test('F23 a process that closes its server with clients of every kind exits unaided', async (t) => {
  const script = fileURLToPath(new URL('closing-process.js', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [script], { timeout: 20_000 });
  t.equal(stdout, 'closed\n');
});

for (const reconnect of ['none', 'handshake']) {
  scenario(
    `F24 the application ends a session with its own error and the advice "${reconnect}"`,
    {},
    async (t, { server, join }) => {
      for (const isHeld of [true, false]) {
        const client = await join({ subscribe: ['/a'] });
        const held = isHeld && (await hold(client));
        client.session.disconnect(new Refusal(401, 'login_expired', { advice: { reconnect } }));
        await server.publish('/a', 'too late');
        t.has(await (held ? held.reply : client.connect()), {
          successful: false,
          error: '401::login_expired',
          advice: { reconnect },
        });
        t.has(await client.publish('/a', 1), { successful: false });
        t.strictSame(client.inbox, []);
      }
    },
  );
}

for (const method of ['canCreate', 'canSubscribe', 'canPublish']) {
  scenario(
    `F25 a session that is removed while ${method} decides leaves nothing behind`,
    QUICK,
    async (t, { server, join }) => {
      const [client, witness] = [await join(), await join({ subscribe: ['/**'] })];
      const gate = newGate();
      server.securityPolicy = { [method]: () => gate.wait(true) };
      const reply = method === 'canPublish' ? client.publish('/a', 1) : client.subscribe('/a');
      await gate.reached;
      client.session.disconnect();
      server.addListener({ subscribed: t.fail, unsubscribed: (session) => t.not(session, client.session) });
      gate.open();
      t.has(await reply, { successful: false });
      t.equal(client.session.subscriptions.size, 0);
      t.strictSame(await witness.drain(), []);
      await until(() => !server.getChannel('/a'));
    },
  );
}

scenario(
  'F25 a listener that ends the new subscriber is the last to hear of its subscribing',
  { on: SOCKET },
  async (t, { server, join }) => {
    const client = await join();
    const events = [];
    server.createChannelIfAbsent('/a').addListener({ subscribed: (session) => session.disconnect() });
    const note = (name) => [name, () => events.push(name)];
    server.addListener(Object.fromEntries(['subscribed', 'sessionRemoved', 'unsubscribed'].map(note)));
    await client.subscribe('/a');
    t.notOk(events.slice(events.indexOf('sessionRemoved')).includes('subscribed'), events.join());
  },
);
