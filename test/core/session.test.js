import { setImmediate as nextTurn } from 'node:timers/promises';
import { dataOf, hold, HTTP, idsOf, scenario, SOCKET, told } from '../support/scenario.js';

scenario('a session describes its client', {}, async (t, { server, join, transport }) => {
  const headers = { 'user-agent': 'probe/1', cookie: 'theme=dark%20blue; BAYEUX_BROWSER=mine', 'x-tenant': 'acme' };
  const { session, clientId } = await join({ headers, subscribe: ['/a', '/b/*'] });
  t.equal(session.id, clientId);
  t.strictSame(idsOf(server.sessions), [clientId]);
  t.equal(session.user, null);
  t.equal(session.userAgent, 'probe/1');
  t.equal(session.context.headers['x-tenant'], 'acme');
  t.equal(session.context.cookies.theme, 'dark blue');
  t.match(session.context.url, /^\/cometd/);
  t.equal(session.context.remoteAddress, '127.0.0.1');
  t.equal(session.serverTransport.name, transport);
  t.strictSame([session.isLocalSession, session.localSession, session.isConnected], [false, null, true]);
  t.strictSame([session.interval, session.timeout, session.maxInterval], [-1, -1, -1]);
  t.strictSame([session.metaConnectDeliveryOnly, session.broadcastToPublisher], [false, true]);
  t.strictSame(idsOf(session.subscriptions), ['/a', '/b/*']);
  t.ok(session.subscriptions.has(server.getChannel('/a')));
  session.attributes.set('colour', 'red');
  t.equal(server.getSession(clientId).attributes.get('colour'), 'red');
});

scenario('userAgent is null if the client names none', { on: SOCKET }, async (t, { join }) => {
  t.equal((await join()).session.userAgent, null);
});

scenario("a session's extensions are a frozen copy", { on: SOCKET }, async (t, { join }) => {
  const { session } = await join();
  const extension = { name: 'mine' };
  session.addExtension(extension);
  const { extensions } = session;
  session.removeExtension(extension);
  t.strictSame([extensions, session.extensions], [[extension], []]);
  t.ok(Object.isFrozen(extensions));
});

scenario('deliver reaches one session, subscribed or not, until it has ended', {}, async (t, { join }) => {
  const [client, other] = [await join(), await join({ subscribe: ['/a'] })];
  t.equal(await client.session.deliver(other.session, '/a', 1), true);
  t.equal(await client.session.deliver(null, { channel: '/service/b', data: 2, ext: { x: 1 } }), true);
  t.strictSame(await client.drain(), [
    { channel: '/a', data: 1 },
    { channel: '/service/b', data: 2, ext: { x: 1 } },
  ]);
  t.strictSame(await other.drain(), []);
  await client.disconnect();
  t.equal(client.session.isConnected, false);
  t.equal(await client.session.deliver(null, '/a', 3), false);
});

scenario(
  'deliverToUser and disconnectUser reach every session of that user and no other',
  {},
  async (t, { server, join }) => {
    const [phone, laptop, other] = [await join(), await join(), await join()];
    phone.session.user = laptop.session.user = other.session.user = 'ada';
    other.session.user = 'bob';
    await server.deliverToUser('ada', '/inbox', 'hello');
    await server.disconnectUser('ada');
    for (const client of [phone, laptop]) {
      t.strictSame(await client.drain(), [
        { channel: '/inbox', data: 'hello' },
        { channel: '/meta/disconnect', successful: true },
      ]);
    }
    t.strictSame(await other.drain(), []);
    t.strictSame(idsOf(server.sessions), [other.clientId]);
  },
);

scenario('a batch leaves as one, even if it is asynchronous or nested', {}, async (t, { join }) => {
  const client = await join();
  const { session } = client;
  const arriving = client.receive(3);
  await session.batch(async () => {
    await session.deliver(null, '/a', 1);
    session.batch(() => void session.deliver(null, '/a', 2));
    await client.subscribe('/b');
    await session.deliver(null, '/a', 3);
  });
  await arriving;
  t.equal(client.texts.filter((text) => text.includes('"data"')).length, 1);
});

scenario('a batch that fails still lets its messages go', {}, async (t, { join }) => {
  const client = await join();
  const fail = (data) => {
    client.session.deliver(null, '/a', data);
    throw new Error('oops');
  };
  t.throws(() => client.session.batch(() => fail(1)), /oops/);
  await t.rejects(
    client.session.batch(async () => fail(await nextTurn(2))),
    /oops/,
  );
  t.strictSame(dataOf(await client.receive(2)), [1, 2]);
});

scenario(
  "a session's own timeout and interval are advised once, and -1 brings back the server's",
  {},
  async (t, { join }) => {
    const client = await join();
    Object.assign(client.session, { timeout: 20, interval: 7 });
    t.strictSame((await client.connect()).advice, { reconnect: 'retry', interval: 7, timeout: 20 });
    t.equal((await client.connect()).advice, undefined);
    Object.assign(client.session, { timeout: -1, interval: -1 });
    t.strictSame((await client.poll()).advice, { reconnect: 'retry', interval: 0, timeout: 30_000 });
  },
);

scenario(
  'handshakeReconnect adds maxInterval to the advice',
  { handshakeReconnect: true, timeout: 900, interval: 5 },
  async (t, { open }) => {
    t.strictSame((await open().handshake()).advice, {
      reconnect: 'retry',
      interval: 5,
      timeout: 900,
      maxInterval: 10_000,
    });
  },
);

for (const setting of ['interval', 'maxInterval']) {
  scenario(
    `the ${setting} that a sessionAdded listener sets counts from the handshake`,
    { maxInterval: 30, sweepPeriod: 10 },
    async (t, { server, open }) => {
      const listener = { sessionAdded: (session) => (session[setting] = 60_000) };
      server.addListener(listener);
      const patient = await open().handshake();
      server.removeListener(listener);
      const removed = told(server, 'sessionRemoved', (session) => session.id !== patient.clientId);
      await open().handshake();
      await removed;
      t.strictSame(idsOf(server.sessions), [patient.clientId]);
    },
  );
}

scenario('a session does not expire while its connect is held', { sweepPeriod: 10 }, async (t, { join }) => {
  const [held, idle] = [await join(), await join()];
  held.session.maxInterval = 1;
  idle.session.maxInterval = 50;
  await hold(held);
  await Promise.all([told(idle.session, 'removed'), idle.poll()]);
  t.equal(held.session.isConnected, true);
});

scenario(
  'with metaConnectDeliveryOnly messages leave only ahead of a connect reply',
  { metaConnectDeliveryOnly: true },
  async (t, { join }) => {
    const client = await join({ subscribe: ['/a'] });
    await client.publish('/a', 1);
    await client.subscribe('/b');
    t.strictSame(client.inbox, []);
    await client.connect();
    t.match(JSON.parse(client.texts.at(-1)), [{ data: 1 }, { channel: '/meta/connect' }]);

    const { reply } = await hold(client);
    await client.publish('/a', 2);
    await reply;
    t.match(
      JSON.parse(client.texts.findLast((text) => text.includes('"data"'))).filter(
        ({ channel, data }) => data || channel !== '/a',
      ),
      [{ data: 2 }, { channel: '/meta/connect' }],
    );
  },
);

scenario('ack turns metaConnectDeliveryOnly on', {}, async (t, { join }) => {
  t.equal((await join({ ext: { ack: true } })).session.metaConnectDeliveryOnly, true);
});

scenario(
  'broadcastToPublisher is off on the server, a session or a channel',
  { broadcastToPublisher: false },
  async (t, { server, join }) => {
    const [publisher, other] = [await join({ subscribe: ['/a', '/*'] }), await join({ subscribe: ['/a'] })];
    const channel = server.getChannel('/a');
    await publisher.publish('/a', 'server');
    await channel.publish(publisher.session, 'in its name');
    publisher.session.broadcastToPublisher = true;
    await publisher.publish('/a', 'on');
    channel.broadcastToPublisher = false;
    await publisher.publish('/a', 'channel');
    await channel.publish(null, 'no publisher');
    t.strictSame(dataOf(await publisher.drain()), ['on', 'no publisher']);
    t.equal((await other.drain()).length, 5);
  },
);

scenario(
  'a second session of one browser is told to poll, until the first lets go',
  { on: HTTP },
  async (t, { join }) => {
    const first = await join();
    const second = await join({ cookie: first.cookie });
    const { reply } = await hold(first);
    const advice = { reconnect: 'retry', interval: 2000, timeout: 30_000, 'multiple-clients': true };
    t.has(await second.connect(), { successful: true, advice });

    await first.disconnect();
    await reply;
    const held = await hold(second);
    await second.session.deliver(null, '/a', 1);
    t.strictSame((await held.reply).advice, { reconnect: 'retry', interval: 0, timeout: 30_000 });
  },
);

scenario('a dropped or displaced poll gives its place in the browser back', { on: HTTP }, async (t, { join }) => {
  const first = await join();
  const second = await join({ cookie: first.cookie });
  await hold(first);
  await hold(first);
  const resumed = told(first.session, 'resumed');
  first.close();
  await resumed;
  await t.resolves(hold(second));
});

scenario(
  'multiSessionInterval 0 turns the second session away',
  { on: HTTP, multiSessionInterval: 0 },
  async (t, { join }) => {
    const first = await join();
    const second = await join({ cookie: first.cookie });
    await hold(first);
    t.has(await second.connect(), { successful: false, advice: { reconnect: 'none' } });
  },
);

scenario(
  'maxSessionsPerBrowser says how many may be held, and sockets do not count',
  { on: HTTP, maxSessionsPerBrowser: 2 },
  async (t, { join }) => {
    const first = await join();
    const { cookie } = first;
    await hold(await join({ transport: 'websocket', headers: { cookie } }));
    await hold(first);
    await hold(await join({ cookie }));
    t.has(await (await join({ cookie })).connect(), { advice: { 'multiple-clients': true } });
  },
);

scenario(
  'a session moves between transports, and keeps its subscriptions and its queue',
  { on: ['long-polling'] },
  async (t, { server, join, reopen }) => {
    let client = await join({ subscribe: ['/a'] });
    for (const transport of ['websocket', 'callback-polling', 'websocket', 'long-polling']) {
      await hold(client);
      const resumed = told(client.session, 'resumed');
      client.close();
      await resumed;
      await server.publish('/a', transport);
      client = reopen(client, { transport });
      t.strictSame(dataOf(await client.drain()), [transport]);
      t.equal(client.session.serverTransport.name, transport);
    }
  },
);
