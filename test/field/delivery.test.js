import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { dataOf, hold, HTTP, idsOf, never, newGate, range, scenario, SOCKET, told } from '../support/scenario.js';

const ACK = { ack: true };
const acking = (ack) => ({ ext: { ack } });
const take = (client) => dataOf(client.inbox.splice(0));

scenario(
  'F1 a batch whose reply was lost is sent again until it is acknowledged',
  {},
  async (t, { server, join, reopen }) => {
    const lost = await join({ ext: ACK, subscribe: ['/a'] });
    await server.publish('/a', 'M');
    await lost.connect(acking(1));
    const client = reopen(lost);
    await client.connect(acking(1));
    t.strictSame(take(client), ['M']);
    await server.publish('/a', 'N');
    const { ext } = await client.connect(acking(1));
    t.strictSame(take(client), ['M', 'N']);
    await client.poll(acking(ext.ack));
    t.strictSame(take(client), []);
  },
);

scenario(
  'F1 a connect with the old ack arrives while the reply that carries M is being made',
  {},
  async (t, { server, join, reopen }) => {
    const lost = await join({ ext: ACK, subscribe: ['/a'] });
    await hold(lost, acking(1));
    const gate = newGate();
    const slow = {
      name: 'slow',
      outgoing: (_sender, _session, { channel }) => (channel === '/meta/connect' ? gate.wait() : true),
    };
    server.addExtension(slow);
    await server.publish('/a', 'M');
    await gate.reached;
    server.removeExtension(slow);

    const client = reopen(lost);
    const { ext } = await client.connect(acking(1));
    gate.open();
    t.strictSame(take(client), ['M']);
    await client.poll(acking(ext.ack));
    t.strictSame(take(client), []);
  },
);

scenario('F1 an ack that is missing or nonsense discards nothing', {}, async (t, { server, join }) => {
  const client = await join({ ext: ACK, subscribe: ['/a'] });
  await server.publish('/a', 'M');
  for (const ack of [1, undefined, null, -1, 0, 1.5, true, 'x', {}]) {
    await client.poll(acking(ack));
    t.strictSame(take(client), ['M'], JSON.stringify(ack));
  }
});

scenario(
  'F2 a session that never acknowledges is ended at the limit, and the application is told',
  { limits: { maxSessionQueueBytes: 10_000 } },
  async (t, { server, join, reopen }) => {
    const client = await join({ ext: ACK, subscribe: ['/a'] });
    const removed = told(server, 'sessionRemoved');
    let sent = 0;
    for (; client.session.isConnected && sent < 20; sent++) {
      await client.poll(acking(1));
      await server.publish('/a', 'x'.repeat(1000));
    }
    t.equal(sent, 10);
    t.strictSame([(await removed)[0].endReason, server.statistics.queuedBytes], ['slow', 0]);
    t.match(await reopen(client).poll(), { error: /^402:/, advice: { reconnect: 'handshake' } });
  },
);

scenario(
  "F3 a sessionAdded listener's greeting is in the first batch, and is sent again",
  {},
  async (t, { server, open }) => {
    server.addListener({ sessionAdded: (session) => session.deliver(null, '/hello', 'M') });
    const client = open();
    await client.handshake({ ext: ACK });
    t.strictSame(take(client), []);
    t.has(await client.connect(acking(0)), acking(1));
    t.strictSame(take(client), ['M']);
    await client.connect(acking(0));
    t.strictSame(take(client), ['M']);
  },
);

scenario('F3 without ack the greeting follows the handshake reply', {}, async (t, { server, open }) => {
  server.addListener({ sessionAdded: (session) => session.deliver(null, '/hello', 'M') });
  server.addExtension({ name: 'slow replies', outgoing: (...all) => all.at(-1).channel === '/hello' || nextTurn() });
  const client = open();
  await client.handshake();
  t.strictSame(dataOf(await client.receive()), ['M']);
  t.equal(JSON.parse(client.texts[0])[0].channel, '/meta/handshake');
});

scenario(
  'F4 what is published after a connection has closed waits for the next one',
  {},
  async (t, { server, join, reopen }) => {
    const client = await join({ subscribe: ['/a'] });
    await hold(client);
    const resumed = told(client.session, 'resumed');
    client.close();
    await resumed;
    await server.publish('/a', 'M');
    await nextTurn();
    t.strictSame(dataOf(await reopen(client).drain()), ['M']);
  },
);

scenario(
  'F4 a connection that closes while its message is in a hook takes no deliveries',
  {},
  async (t, { server, app, join, reopen }) => {
    const client = await join({ subscribe: ['/a'] });
    const gate = newGate();
    const slow = { name: 'slow', incoming: () => gate.wait() };
    server.addExtension(slow);
    const carrier = new Promise((resolve) =>
      app.server.once('request', ({ socket }) => resolve(socket)).once('upgrade', (_, socket) => resolve(socket)),
    );
    const doomed = reopen(client);
    doomed.connect();
    await gate.reached;
    server.removeExtension(slow);
    const socket = await carrier;
    doomed.close();
    await new Promise((resolve) => socket.once('close', resolve));
    await nextTurn();
    await server.publish('/a', 'M');
    gate.open();
    t.strictSame(dataOf(await reopen(client).drain()), ['M']);
  },
);

scenario(
  "F5 after a reload the new socket gets a service's answer, though the old one looks open",
  { on: SOCKET },
  async (t, { server, join, reopen }) => {
    server.addService('/service/a', () => sleep(50, 'answer'));
    for (const transport of ['websocket', 'long-polling']) {
      const oldPage = await join({ transport });
      await hold(oldPage);
      const newPage = reopen(oldPage);
      await newPage.publish('/service/a', 1);
      t.strictSame(dataOf(await newPage.receive()), ['answer']);
      t.strictSame(oldPage.inbox, []);
    }
  },
);

scenario(
  "F5 after a reload a service's answer comes with the connect that replaced the old poll",
  { on: HTTP },
  async (t, { server, join, reopen }) => {
    const gate = newGate();
    server.addService('/service/a', () => gate.wait('answer'));
    const oldPage = await join();
    await hold(oldPage);
    const newPage = reopen(oldPage);
    await newPage.publish('/service/a', 1);
    const { reply } = await hold(newPage);
    gate.open();
    await reply;
    t.strictSame([take(newPage), take(oldPage)], [['answer'], []]);
  },
);

/** Sends two messages apart, the first of which waits in the policy until the second has arrived. */
async function sendPastSlowPolicy(t, { server, join }, client, first, second) {
  const other = await join();
  const gate = newGate();
  const check = (_server, _session, _channel, message) => (message.ext?.slow ? gate.wait(true) : true);
  server.securityPolicy = { canPublish: check, canSubscribe: check };
  const replies = [client.ask({ ...first, ext: { slow: true } })];
  await gate.reached;
  const arrived = server.statistics.messagesIn + 1;
  replies.push(client.ask(second));
  while (server.statistics.messagesIn < arrived) await sleep(2);
  t.has(await other.publish('/other', 1), { successful: true }, 'other sessions do not wait');
  gate.open();
  t.has(await Promise.all(replies), [{ successful: true }, { successful: true }]);
}

scenario('F6 a publish does not overtake one that waits in a policy', {}, async (t, stage) => {
  const [client, subscriber] = [await stage.join(), await stage.join({ subscribe: ['/a'] })];
  await sendPastSlowPolicy(t, stage, client, { channel: '/a', data: 1 }, { channel: '/a', data: 2 });
  t.strictSame(dataOf(await subscriber.drain()), [1, 2]);
});

scenario('F6 an unsubscribe does not overtake the subscribe', {}, async (t, stage) => {
  const client = await stage.join();
  const subscription = '/a';
  await sendPastSlowPolicy(
    t,
    stage,
    client,
    { channel: '/meta/subscribe', subscription },
    { channel: '/meta/unsubscribe', subscription },
  );
  t.strictSame(idsOf(client.session.subscriptions), []);
});

scenario('F6 a disconnect does not overtake the last publish', {}, async (t, stage) => {
  const [client, subscriber] = [await stage.join(), await stage.join({ subscribe: ['/a'] })];
  await sendPastSlowPolicy(t, stage, client, { channel: '/a', data: 'bye' }, { channel: '/meta/disconnect' });
  t.strictSame(dataOf(await subscriber.drain()), ['bye']);
});

for (const hasHooks of [false, true]) {
  scenario(
    `F7 an object that is sent, changed and sent again arrives with both values${hasHooks ? ', and hooks leave it alone' : ''}`,
    {},
    async (t, { server, join }) => {
      const client = await join({ subscribe: ['/a'] });
      client.session.user = 'ada';
      const local = server.newLocalSession();
      await local.handshake();
      if (hasHooks) {
        const meddle = async (...all) => void (await nextTurn(all.at(-1).data))?.marks.push('meddled');
        server.getChannel('/a').addListener({ onMessage: meddle });
        server.addExtension({ name: 'meddle', incoming: meddle, outgoing: meddle });
        client.session.addExtension({ name: 'meddle', outgoing: meddle });
      }
      const ways = [
        (data) => server.publish('/a', data),
        (data) => server.getChannel('/a').publish(null, data),
        (data) => client.session.deliver(null, '/a', data),
        (data) => client.session.deliver(null, { channel: '/a', data }),
        (data) => server.deliverToUser('ada', '/a', data),
        (data) => local.publish('/a', data),
      ];
      for (const send of ways) {
        const order = { status: 'open', marks: [] };
        send(order);
        order.status = 'paid';
        send(order);
        order.status = 'never sent';
        t.has(dataOf(await client.receive(2)), [{ status: 'open' }, { status: 'paid' }], String(send));
        t.strictSame(order.marks, []);
      }
    },
  );
}

scenario(
  'F8 a veto or a stuck hook gets exactly one unsuccessful reply, with its id and subscription',
  { hookTimeout: 30 },
  async (t, { server, join }) => {
    const client = await join();
    const gate = newGate();
    const hooks = { veto: () => false, stuck: never, late: () => gate.wait(true) };
    const hookIn =
      (place) =>
      (...all) =>
        all.at(-1).ext?.place === place ? hooks[all.at(-1).ext.hook]() : true;
    server.addExtension({ name: 'guard', incoming: hookIn('extension') });
    server.securityPolicy = { canPublish: hookIn('policy'), canSubscribe: hookIn('policy') };
    for (const id of ['/a', '/meta/subscribe'])
      server.createChannelIfAbsent(id).addListener({ onMessage: hookIn('listener') });

    const ids = [];
    for (const place of ['extension', 'policy', 'listener']) {
      for (const hook of Object.keys(hooks)) {
        const [id, ext] = [place + hook, { place, hook }];
        t.has(await client.publish('/a', 1, { id: `${id}P`, ext }), { id: `${id}P`, channel: '/a', successful: false });
        t.has(await client.subscribe('/a', { id: `${id}S`, ext }), {
          id: `${id}S`,
          subscription: '/a',
          successful: false,
        });
        ids.push(`${id}P`, `${id}S`);
      }
    }
    gate.open();
    await client.poll();
    const replies = client.texts.flatMap((text) => JSON.parse(text));
    t.strictSame(idsOf(replies.filter(({ id }) => /[PS]$/.test(id))), ids);
    t.equal(client.session.subscriptions.size, 0, 'an answer that comes too late has no effect');
  },
);

scenario('F9 a publish from a subscribed listener reaches the new subscriber', {}, async (t, { server, join }) => {
  server.createChannelIfAbsent('/a').addListener({ subscribed: (_, channel) => channel.publish(null, 'channel') });
  server.addListener({ subscribed: () => server.publish('/a', 'server') });
  t.strictSame(dataOf(await (await join({ subscribe: ['/a'] })).drain()), ['channel', 'server']);
  server.securityPolicy = { canSubscribe: async () => true };
  t.strictSame(dataOf(await (await join({ subscribe: ['/*'] })).receive()), ['server']);
});

const CIRCUMSTANCES = {
  plainly: {},
  'with broadcastToPublisher off': { prepare: (session) => (session.broadcastToPublisher = false) },
  'with ack': { ext: ACK },
  'past a slow extension': { prepare: (session) => session.addExtension({ name: 'slow', outgoing: () => sleep(5) }) },
  'when lazy': { options: { lazy: true } },
};

for (const [how, { prepare, ext, options }] of Object.entries(CIRCUMSTANCES)) {
  scenario(`F10 "bye" arrives ahead of the disconnect notice ${how}`, {}, async (t, { join }) => {
    for (const isHeld of [true, false]) {
      const client = await join({ ext });
      const { session } = client;
      prepare?.(session);
      const held = isHeld && (await hold(client, acking(1)));
      const removed = told(session, 'removed');
      session.deliver(session, '/a', 'bye', options);
      session.disconnect();
      await removed;
      t.has(await (held ? held.reply : client.connect(acking(1))), { advice: { reconnect: 'none' } });
      t.strictSame(client.inbox, [
        { channel: '/a', data: 'bye' },
        { channel: '/meta/disconnect', successful: true },
      ]);
    }
  });
}

for (const ext of [undefined, ACK]) {
  scenario(
    `F11 a long queue leaves in order, in pieces that the Java client takes${ext ? ', with ack' : ''}`,
    {},
    async (t, { server, join, transport }) => {
      const client = await join({ subscribe: ['/a'], ext });
      for (const n of range(5000)) server.publish('/a', { n, text: n % 2 ? 'x'.repeat(1000) : '€'.repeat(330) });
      if (ext) for (let ack = 1; client.inbox.length < 5000;) ack = (await client.connect(acking(ack))).ext.ack;
      t.equal(dataOf(await client.receive(5000)).filter(({ n }, index) => n !== index).length, 0);
      const largest = Math.max(...client.texts.map((text) => Buffer.byteLength(text)));
      t.ok(largest <= (transport === 'websocket' ? 33 * 1024 : 1024 * 1024), `the largest has ${largest} bytes`);
    },
  );
}

scenario('F11 a single larger message travels alone', {}, async (t, { server, join }) => {
  const client = await join({ subscribe: ['/a'] });
  for (const size of [1, 1_500_000, 2]) server.publish('/a', 'x'.repeat(size));
  t.strictSame(
    dataOf(await client.receive(3)).map(({ length }) => length),
    [1, 1_500_000, 2],
  );
  t.equal(dataOf(JSON.parse(client.texts.find(({ length }) => length > 1_000_000))).filter(Boolean).length, 1);
});

scenario('F12 subscribers get the digits that were published', {}, async (t, { server, join }) => {
  const [plain, extended] = [await join({ subscribe: ['/a'] }), await join({ subscribe: ['/a'] })];
  extended.session.addExtension({
    name: 'mark',
    outgoing: (_sender, _session, message) => void (message.ext = { seen: true }),
  });
  const seen = [];
  server.getChannel('/a').addListener({ onMessage: (_sender, _channel, { data }) => void seen.push(data) });
  const publisher = await join({ transport: 'long-polling' });
  const texts = [
    '{"n":3889108265204450030}',
    '-9007199254740993',
    '[0.1000000000000000055511151231257827,1.0,-0,1E400,1e-7,100]',
    '{"a":[{"n":12345678901234567890123}],"s":"\\",9007199254740993","t":"#1.0"}',
  ];
  for (const data of texts) {
    await publisher.post(`[{"channel":"/a","clientId":"${publisher.clientId}","data":${data}}]`);
    for (const client of [plain, extended]) {
      await client.receive();
      t.match(client.texts.at(-1), `"data":${data}`);
    }
  }
  t.strictSame(seen[0], { n: Number('3889108265204450030') }, 'server code sees the nearest double');
});
