import { dataOf, hold, idsOf, scenario, SOCKET, sweeps, told } from '../support/scenario.js';

scenario('createChannelIfAbsent returns the one channel of that id at once', { on: SOCKET }, async (t, { server }) => {
  t.equal(server.getChannel('/a'), undefined);
  const channel = server.createChannelIfAbsent('/a/', (made) => made.attributes.set('topic', 'news'));
  t.equal(channel.id, '/a');
  t.equal(server.createChannelIfAbsent('/a'), channel);
  t.equal(server.getChannel('/a').attributes.get('topic'), 'news');
  t.ok(server.channels.includes(channel));
  t.strictSame(
    [channel.persistent, channel.lazy, channel.lazyTimeout, channel.broadcastToPublisher],
    [false, false, -1, true],
  );
  for (const id of ['', 'a', '/', '/a//b', '/a/*/b', '/é', undefined, `/${'a'.repeat(1024)}`]) {
    t.throws(() => server.createChannelIfAbsent(id), { code: 'INVALID_CHANNEL' });
  }
});

scenario('a channel whose initializer throws is not left half set up', { on: SOCKET }, async (t, { server }) => {
  server.addListener({ channelAdded: t.fail });
  t.throws(() => server.createChannelIfAbsent('/a', () => JSON.parse('')), SyntaxError);
  t.equal(server.getChannel('/a'), undefined);
});

scenario('server code subscribes and unsubscribes a session', {}, async (t, { server, join }) => {
  const client = await join();
  const channel = server.createChannelIfAbsent('/a');
  t.equal(await channel.subscribe(client.session), true);
  t.strictSame(idsOf(channel.subscribers), [client.clientId]);
  await channel.publish(null, 1);
  t.strictSame([await channel.unsubscribe(client.session), await channel.unsubscribe(client.session)], [true, false]);
  await channel.publish(null, 2);
  t.strictSame(dataOf(await client.drain()), [1]);
  await client.disconnect();
  t.equal(await channel.subscribe(client.session), false);
  t.equal(channel.subscribers.size, 0);
});

scenario(
  'a listener on a wildcard gets the sender and the real channel, and may change the data',
  {},
  async (t, { server, join }) => {
    const client = await join({ subscribe: ['/a/b'] });
    server.createChannelIfAbsent('/a/*').addListener({
      onMessage: (sender, channel, message) => void (message.data = [sender?.id ?? null, channel.id]),
    });
    await client.publish('/a/b', 1);
    await server.publish('/a/b', 1);
    t.strictSame(dataOf(await client.drain()), [
      [client.clientId, '/a/b'],
      [null, '/a/b'],
    ]);
  },
);

scenario(
  'wildcards that come and go are heeded by a channel that is already in use',
  { sweepPeriod: 10 },
  async (t, { server, join }) => {
    const [steady, wild] = [await join({ subscribe: ['/a/b'] }), await join()];
    await server.publish('/a/b', 1);
    await wild.subscribe('/a/*');
    await server.publish('/a/b', 2);
    const removed = told(server, 'channelRemoved');
    await wild.unsubscribe('/a/*');
    await removed;
    await server.publish('/a/b', 3);
    await wild.subscribe('/a/*');
    await server.publish('/a/b', 4);
    t.strictSame(dataOf(await wild.drain()), [2, 4]);
    t.strictSame(dataOf(await steady.drain()), [1, 2, 3, 4]);
  },
);

scenario(
  'sweeping removes the channels that nothing keeps',
  { on: SOCKET, sweepPeriod: 10 },
  async (t, { server, join }) => {
    const client = await join({ subscribe: ['/subscribed', '/left'] });
    await client.unsubscribe('/left');
    await client.publish('/published', 1);
    server.createChannelIfAbsent('/persistent').persistent = true;
    server.createChannelIfAbsent('/listened').addListener({});
    server.createChannelIfAbsent('/authorized').addAuthorizer(() => 'grant');
    server.createChannelIfAbsent('/service/made');
    await sweeps(server, 6);
    t.strictSame(
      idsOf(server.channels).filter((id) => !id.startsWith('/meta/')),
      ['/subscribed', '/persistent', '/listened', '/authorized', '/service/made'],
    );
    t.equal(server.channels.length, 10, 'the five meta channels stay');
  },
);

scenario(
  'a channel object that was kept past its sweep still works',
  { sweepPeriod: 10 },
  async (t, { server, join }) => {
    const kept = server.createChannelIfAbsent('/a');
    await told(server, 'channelRemoved');
    const client = await join({ subscribe: ['/a'] });
    kept.addListener({ onMessage: (_sender, _channel, { data }) => data !== 'bad' });
    t.has(await client.publish('/a', 'bad'), { successful: false });
    await kept.publish(null, 'good');
    t.strictSame(dataOf(await client.drain()), ['good']);
    t.strictSame(idsOf(kept.subscribers), [client.clientId]);
  },
);

scenario(
  'a lazy message wakes nobody, and leaves with the next one that does',
  { maxLazyTimeout: 60_000 },
  async (t, { server, join }) => {
    const [client, bystander] = [await join({ subscribe: ['/lazy/a', '/flagged', '/eager'] }), await join()];
    server.createChannelIfAbsent('/lazy/*', (channel) => Object.assign(channel, { lazy: true, persistent: true }));
    await hold(client);
    await bystander.publish('/lazy/a', 1);
    await server.publish('/flagged', 2, { lazy: true });
    await bystander.poll();
    t.equal(client.session.queue.length, 2);
    const sent = told(client.session, 'dequeue');
    await server.publish('/eager', 3);
    t.strictSame(dataOf((await sent)[1]), [1, 2, 3]);
  },
);

scenario(
  'lazy messages leave at the earliest of their deadlines',
  { maxLazyTimeout: 60_000 },
  async (t, { server, join }) => {
    const client = await join({ subscribe: ['/slow', '/quick'] });
    server.getChannel('/slow').lazy = true;
    Object.assign(server.getChannel('/quick'), { lazy: true, lazyTimeout: 60 });
    const start = performance.now();
    for (const channel of ['/slow', '/quick', '/slow']) await server.publish(channel, channel);
    t.strictSame(dataOf(await client.receive(3)), ['/slow', '/quick', '/slow']);
    t.ok(performance.now() - start >= 50);
  },
);

scenario(
  'a lazy channel with no timeout of its own takes maxLazyTimeout',
  { maxLazyTimeout: 60 },
  async (t, { server, join }) => {
    const client = await join({ subscribe: ['/a'], ext: { ack: true } });
    server.getChannel('/a').lazy = true;
    const start = performance.now();
    await server.publish('/a', 1);
    await client.connect({ ext: { ack: 1 } });
    t.strictSame(dataOf(client.inbox), [1]);
    t.ok(performance.now() - start >= 50);
  },
);

scenario(
  'bytes travel in the form of the binary extension, and are captured at the call',
  {},
  async (t, { server, join }) => {
    const client = await join({ subscribe: ['/a'] });
    const bytes = Buffer.from('00864FD26FB559F75B00', 'hex').subarray(1, 9);
    const sent = [server.publish('/a', bytes), client.session.deliver(null, '/a', new Uint8Array(bytes))];
    bytes.fill(0);
    await Promise.all(sent);
    const message = { channel: '/a', data: { data: 'HelloWorld', last: true }, ext: { binary: {} } };
    t.strictSame(await client.drain(), [message, message]);
  },
);

scenario('server code is told what cannot be published', { on: SOCKET }, async (t, { server, join }) => {
  const { session } = await join();
  const cycle = {};
  cycle.self = cycle;
  await t.rejects(server.publish('/a/*', 1), { code: 'NOT_PUBLISHABLE' });
  await t.rejects(server.publish('/meta/connect', 1), { code: 'NOT_PUBLISHABLE' });
  await t.rejects(server.publish('a', 1), { code: 'INVALID_CHANNEL' });
  await t.rejects(server.publish('/a', cycle), { code: 'NOT_JSON' });
  await t.rejects(session.deliver(null, '/a', 1n), { code: 'NOT_JSON' });
  await t.rejects(session.deliver(null, {}), { code: 'INVALID_CHANNEL' });
  await t.rejects(server.createChannelIfAbsent('/a').publish('data with no sender'), { code: 'INVALID_ARGUMENT' });
});
