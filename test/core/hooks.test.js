import { setImmediate as nextTurn } from 'node:timers/promises';
import { dataOf, hold, never, scenario, SOCKET, told } from '../support/scenario.js';

const crash = () => {
  throw new Error('the password is hunter2');
};

const MANNERS = { synchronous: (value) => value, asynchronous: (value) => nextTurn(value) };

for (const [manner, answer] of Object.entries(MANNERS)) {
  scenario(`a publish meets ${manner} hooks in CometD's order`, {}, async (t, { server, join }) => {
    const client = await join({ subscribe: ['/a/b'] });
    const steps = [];
    const step = (name, message, value) => {
      if (message.channel === '/a/b' && 'data' in message) steps.push(name);
      return answer(value);
    };
    const extension = (name) => ({
      name,
      incoming: (_, message) => step(`${name} in`, message),
      outgoing: (_sender, _session, message) => step(`${name} out`, message),
    });
    client.session.addExtension(extension('session 1'));
    client.session.addExtension(extension('session 2'));
    server.addExtension(extension('server 1'));
    server.addExtension(extension('server 2'));
    server.securityPolicy = { canPublish: (_server, _session, _channel, message) => step('policy', message, true) };
    server
      .getChannel('/a/b')
      .addAuthorizer((_operation, _id, _session, message) => step('authorizer', message, 'grant'));
    for (const id of ['/a/b', '/a/*', '/a/**', '/**']) {
      server.createChannelIfAbsent(id).addListener({ onMessage: (_sender, _channel, message) => step(id, message) });
    }
    client.session.addListener({
      onMessage: (_session, _sender, message) => step('onMessage', message),
      queued: (_session, _sender, message) => step('queued', message),
      dequeue: (_, [message]) => step('dequeue', message),
    });

    await client.publish('/a/b', 1);
    await client.receive();
    t.strictSame(
      steps,
      [
        ['server 1 in', 'server 2 in', 'session 1 in', 'session 2 in', 'policy', 'authorizer'],
        ['/**', '/a/**', '/a/*', '/a/b'],
        ['server 2 out', 'server 1 out', 'session 2 out', 'session 1 out', 'onMessage', 'queued', 'dequeue'],
      ].flat(),
    );
  });

  scenario(
    `${manner} extensions see meta messages and their replies, and can change both`,
    {},
    async (t, { server, join }) => {
      const client = await join();
      const stamp = (name) => ({
        name,
        outgoing: (_sender, _session, reply) => answer(void ((reply.ext ??= {}).by = [...(reply.ext.by ?? []), name])),
      });
      for (const name of ['session 1', 'session 2']) client.session.addExtension(stamp(name));
      for (const name of ['server 1', 'server 2']) server.addExtension(stamp(name));
      server.addExtension({
        name: 'redirect',
        incoming: (_, message) => answer(void (message.subscription &&= '/elsewhere')),
      });
      const reply = await client.subscribe('/a');
      t.strictSame(reply.ext.by, ['server 2', 'server 1', 'session 2', 'session 1']);
      t.equal(reply.subscription, '/a', 'the client finds its request by what it sent');
      t.equal(server.getChannel('/elsewhere').subscribers.size, 1);
    },
  );
}

scenario(
  'an invalid message reaches no extension, and one of an unknown session does',
  {},
  async (t, { server, open }) => {
    const seen = [];
    server.addExtension({ name: 'spy', incoming: (session, { channel }) => void seen.push([session, channel]) });
    const client = open();
    t.has(await client.publish('no-slash', 1), { error: '405::channel_invalid' });
    t.has(await client.publish('/a', 1, { clientId: 'nobody' }), { error: '402::session_unknown' });
    t.strictSame(seen, [[null, '/a']]);
  },
);

const VETOES = { false: () => false, 'a promise of false': async () => false };
const FAILURES = { 'a throw': crash, 'a rejection': async () => crash(), 'a promise that never settles': never };

for (const [answer, veto] of Object.entries({ ...VETOES, ...FAILURES })) {
  scenario(
    `each hook before the broadcast vetoes by ${answer}`,
    { hookTimeout: 40 },
    async (t, { server, join, logs }) => {
      const client = await join({ subscribe: ['/a'] });
      const channel = server.getChannel('/a');
      const vetoBad = (...parameters) => (parameters.at(-1).data === 'bad' ? veto() : undefined);
      const places = [
        [server, 'Extension', { name: 'in', incoming: vetoBad }],
        [client.session, 'Extension', { name: 'in', incoming: vetoBad }],
        [channel, 'Listener', { onMessage: vetoBad }],
        [server, 'Extension', { name: 'out', outgoing: vetoBad }],
      ];
      for (const [subject, kind, hook] of places) {
        subject[`add${kind}`](hook);
        t.has(await client.publish('/a', 'bad'), { successful: false, error: '404::message_deleted' });
        t.has(await client.publish('/a', 'good'), { successful: true });
        if (!hook.incoming) t.equal(await channel.publish(null, 'bad'), false);
        subject[`remove${kind}`](hook);
        t.strictSame(dataOf(await client.drain()), ['good']);
      }
      t.equal(await server.publish('/a', 'bad'), true, 'a hook that was removed has no say');
      t.equal(logs.filter(({ level }) => level === 'error').length, answer in FAILURES ? 6 : 0);
      t.notMatch(client.texts.join(), 'hunter2');
    },
  );

  scenario(
    `a session's own hooks withhold a message from it alone by ${answer}`,
    { hookTimeout: 40 },
    async (t, { server, join }) => {
      const [extended, listened, plain] = await Promise.all([1, 2, 3].map(() => join({ subscribe: ['/a'] })));
      const vetoBad = (_first, _second, message) => (message.data === 'bad' ? veto() : undefined);
      extended.session.addExtension({ name: 'out', outgoing: vetoBad });
      listened.session.addListener({ onMessage: vetoBad });
      t.equal(await server.publish('/a', 'bad'), true);
      await server.publish('/a', 'good');
      t.strictSame(dataOf(await plain.drain()), ['bad', 'good']);
      for (const client of [extended, listened]) {
        t.strictSame(dataOf(await client.receive()), ['good']);
        t.equal(await client.session.deliver(null, '/a', 'bad'), false);
      }
    },
  );
}

scenario('a handshake that an extension vetoes leaves no session', {}, async (t, { server, open }) => {
  for (const hook of ['incoming', 'outgoing']) {
    const extension = { name: 'no', [hook]: () => false };
    server.addExtension(extension);
    const reply = await open().handshake();
    t.strictSame([reply.successful, reply.clientId, server.sessions.length], [false, undefined, 0], hook);
    server.removeExtension(extension);
  }
});

scenario('a listener on a meta channel can veto', {}, async (t, { server, join }) => {
  const client = await join();
  server
    .getChannel('/meta/subscribe')
    .addListener({ onMessage: (_sender, _channel, message) => message.subscription !== '/no' });
  t.has(await client.subscribe('/no'), { error: '404::message_deleted', subscription: '/no' });
  t.has(await client.subscribe('/yes'), { successful: true });
});

scenario("a session's extension changes its own copy only", {}, async (t, { server, join }) => {
  const [first, special, last] = [
    await join({ subscribe: ['/a'] }),
    await join({ subscribe: ['/a'] }),
    await join({ subscribe: ['/a'] }),
  ];
  special.session.addExtension({
    name: 'mark',
    outgoing: (_sender, _session, { data }) => void data?.list.push('mine'),
  });
  await server.publish('/a', { list: [] });
  t.strictSame(dataOf(await special.drain()), [{ list: ['mine'] }]);
  for (const client of [first, last]) t.strictSame(dataOf(await client.drain()), [{ list: [] }]);
});

scenario(
  "the server's outgoing extension sees a broadcast once, and a delivery with its session",
  {},
  async (t, { server, join }) => {
    const [a, b] = [await join({ subscribe: ['/a'] }), await join({ subscribe: ['/a'] })];
    const seen = [];
    server.addExtension({
      name: 'spy',
      outgoing: (sender, session, { data }) => void (data && seen.push([sender?.id, session?.id, data])),
    });
    await a.publish('/a', 'broadcast');
    await b.session.deliver(a.session, '/a', 'direct');
    t.strictSame(seen, [
      [a.clientId, undefined, 'broadcast'],
      [a.clientId, b.clientId, 'direct'],
    ]);
  },
);

scenario("life-cycle events come in CometD's order", {}, async (t, { server, open }) => {
  const events = [];
  const note = (name) => () => void events.push(name);
  const noting = (who, ...methods) => Object.fromEntries(methods.map((method) => [method, note(`${who} ${method}`)]));
  server.addListener(noting('server', 'sessionAdded', 'sessionRemoved', 'channelAdded', 'subscribed', 'unsubscribed'));
  server.securityPolicy = {
    canHandshake: (_, session) => (session.addListener(noting('session', 'added', 'removed')), true),
  };
  server.createChannelIfAbsent('/a', note('first initializer'), note('second initializer'));
  server.createChannelIfAbsent('/a', t.fail).addListener(noting('channel', 'subscribed', 'unsubscribed'));

  const client = open();
  await client.handshake();
  await client.subscribe('/a');
  await client.subscribe('/a');
  await client.disconnect();
  t.strictSame(
    events,
    [
      ['first initializer', 'second initializer', 'server channelAdded'],
      ['server sessionAdded', 'session added', 'channel subscribed', 'server subscribed'],
      ['server sessionRemoved', 'channel unsubscribed', 'server unsubscribed', 'session removed'],
    ].flat(),
  );
});

scenario('only a logout is graceful', { maxInterval: 60_000, sweepPeriod: 10 }, async (t, { server, join }) => {
  const endings = [
    [true, (client) => client.disconnect()],
    [false, (client) => client.session.disconnect()],
    [false, (client) => ((client.session.maxInterval = 0), client.poll())],
  ];
  for (const [graceful, end] of endings) {
    const client = await join();
    const events = Promise.all([told(server, 'sessionRemoved'), told(client.session, 'removed')]);
    await end(client);
    for (const [session, how] of await events) t.strictSame([session.id, how], [client.clientId, { graceful }]);
  }
});

scenario('listeners that are only told may fail without harm to the rest', {}, async (t, { server, join, logs }) => {
  const methods = ['sessionAdded', 'channelAdded', 'subscribed', 'unsubscribed', 'sessionRemoved'];
  const heard = [];
  for (const fail of [crash, async () => crash(), never])
    server.addListener(Object.fromEntries(methods.map((method) => [method, fail])));
  server.addListener(Object.fromEntries(methods.map((method) => [method, () => heard.push(method)])));
  const client = await join({ subscribe: ['/a'] });
  t.has(await client.unsubscribe('/a'), { successful: true });
  t.has(await client.disconnect(), { successful: true });
  t.strictSame(heard, methods);
  t.equal(logs.filter(({ details }) => /hunter2/.test(details.err?.message)).length, 10);
});

scenario('suspended and resumed frame a held connect, and say whether it timed out', {}, async (t, { join }) => {
  const client = await join();
  client.session.metaConnectDeliveryOnly = true;
  const events = [];
  client.session.addListener({
    suspended: (_, connect, timeout) => events.push([connect.channel, timeout]),
    resumed: (_, connect, timedOut) => events.push([connect.channel, timedOut]),
  });
  await client.connect({ advice: { timeout: 20 } });
  const { reply } = await hold(client);
  await client.session.deliver(null, '/a', 1);
  await reply;
  await client.poll();
  t.strictSame(
    events,
    [20, true, 30_000, false].map((value) => ['/meta/connect', value]),
  );
});

scenario(
  'queueMaxed is told from maxQueue on, and drops nothing',
  { maxQueue: 2, metaConnectDeliveryOnly: true },
  async (t, { server, join }) => {
    const client = await join({ subscribe: ['/a'] });
    const maxed = [];
    client.session.addListener({ queueMaxed: (_session, _sender, { data }) => maxed.push(data) });
    for (const n of [1, 2, 3, 4]) await server.publish('/a', n);
    t.strictSame(maxed, [3, 4]);
    t.strictSame(dataOf(await client.drain()), [1, 2, 3, 4]);
  },
);

scenario(
  'a hook that leaves a message unfit for the wire refuses only that message',
  { on: SOCKET },
  async (t, { server, join }) => {
    const client = await join({ subscribe: ['/a'] });
    const spoilers = {
      cycle: (message) => (message.data = { message }),
      bigint: (message) => (message.data = 1n),
      nameless: (message) => delete message.channel,
      misnamed: (message) => (message.channel = 'a//b'),
    };
    server.addExtension({ name: 'spoil', incoming: (_, message) => void spoilers[message.data]?.(message) });
    for (const name of Object.keys(spoilers))
      t.has(await client.publish('/a', name), { channel: '/a', successful: false }, name);
    await client.publish('/a', 'fine');
    t.strictSame(dataOf(await client.drain()), ['fine']);
  },
);
