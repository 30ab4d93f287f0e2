import { memoryEngine } from 'perihelion';
import { Delivery } from 'perihelion/app';
import { ack, payloadSchemas } from 'perihelion/extensions';
import t from 'tap';
import { z } from 'zod';
import { heardBy, startApp } from './support.js';

const inLobby = (app, work) => app.inTask(async (ctx) => work(await ctx.channels.getChannel('/lobby'), ctx));

/** Everyone but eve joins /lobby. */
async function startLobby(t, { listener, delivery = Delivery.RELIABLE, options } = {}) {
  const definition = {
    initialize: (_props, ctx) => ctx.channels.createChannel('/lobby', listener ? 'moderator' : null, delivery),
    async loggedIn(session, ctx) {
      if (session.name !== 'eve') await (await ctx.channels.getChannel('/lobby')).join(session);
      return 'player';
    },
    channelListeners: listener && { moderator: { receivedMessage: listener } },
  };
  const app = await startApp(t, definition, options);
  return { app, alice: await app.login('alice'), bob: await app.login('bob'), eve: await app.login('eve') };
}

t.test('createChannel and getChannel say what is wrong', async (t) => {
  const app = await startApp(t, {}, { limits: { maxChannels: 3 } });
  await app.inTask(async ({ channels }) => {
    const create = (name, listener = null, delivery = Delivery.UNRELIABLE) =>
      channels.createChannel(name, listener, delivery);
    t.match(await create('/a'), { name: '/a', delivery: 'UNRELIABLE' });
    await t.rejects(create('/a'), { code: 'NAME_EXISTS' });
    await t.rejects(create('/b', 'toString'), { code: 'UNKNOWN_LISTENER' });
    await t.rejects(create('/b', null, 'express'), { code: 'INVALID_ARGUMENT' });
    for (const name of ['b', '/b/*', '/b/', '/meta/b', '/service/b', '/a|b', `/${'b'.repeat(2_000)}`, 7]) {
      await t.rejects(create(name), { code: 'INVALID_ARGUMENT' });
      await t.rejects(channels.getChannel(name), { code: 'NAME_NOT_BOUND' });
    }
    await t.rejects(channels.getChannel('/b'), { code: 'NAME_NOT_BOUND' });
    const [b] = await Promise.all([create('/b'), create('/c')]);
    await t.rejects(create('/d'), { code: 'RESOURCE_UNAVAILABLE' });
    await b.remove();
    await create('/d');
  });
});

t.test("with no listener a member's message goes to all members, and to nobody else", async (t) => {
  const { app, alice, bob, eve } = await startLobby(t);
  t.ok((await alice.subscribe('/lobby')).successful);
  t.ok((await bob.subscribe('/**')).successful);
  t.ok((await eve.subscribe('/*')).successful);
  t.equal((await eve.subscribe('/lobby')).error, '403:not_a_member:subscribe_denied');
  for (const name of ['/lobby', '/lobby/'])
    t.equal((await eve.publish(name, 'forged')).error, '403:not_a_member:publish_denied');
  t.ok((await alice.publish('/lobby', 'hello')).successful);
  await app.server.publish('/lobby', 'from the server');
  t.ok((await eve.publish('/plain', 'plain')).successful);
  const lobby = ['hello', 'from the server'];
  t.strictSame(await heardBy(app, alice, bob, eve), [lobby, [...lobby, 'plain'], ['plain']]);
  t.strictSame(alice.heard.entries[0], ['/lobby', 'hello']);
});

t.test("with no listener a member's long numbers and binary chunks arrive as they were sent", async (t) => {
  const { app, alice, bob } = await startLobby(t, { delivery: Delivery.UNRELIABLE });
  await new Promise((resolve) => alice.cometd.publishBinary('/lobby', Uint8Array.of(7), false, { part: 1 }, resolve));
  t.match(await heardBy(app, bob), [[{ last: false, meta: { part: 1 } }]]);

  const headers = { 'content-type': 'application/json' };
  const post = (body) => fetch(app.url, { method: 'POST', headers, body });
  const greeting = await post('[{"channel":"/meta/handshake","version":"1.0"}]');
  headers.cookie = greeting.headers.get('set-cookie').split(';')[0];
  const [{ clientId }] = await greeting.json();
  const reply = await post(`[{"channel":"/lobby","clientId":"${clientId}","data":{"n":9007199254740993}}]`);
  const connect = await post(
    JSON.stringify([{ channel: '/meta/connect', clientId, connectionType: 'long-polling', advice: { timeout: 0 } }]),
  );
  t.match((await reply.text()) + (await connect.text()), '{"n":9007199254740993}');
});

t.test('a subscription from before the channel was created hears nothing', async (t) => {
  const app = await startApp(t);
  const [alice, eve] = [await app.login('alice'), await app.login('eve')];
  await eve.subscribe('/secret');
  await app.inTask(async (ctx) => {
    const channel = await ctx.channels.createChannel('/secret', null, Delivery.RELIABLE);
    await channel.join(await ctx.sessions.get(alice.id));
    await channel.send(null, 'sent');
  });
  await alice.publish('/secret', 'published');
  await app.server.publish('/secret', 'from the server');
  t.strictSame(await heardBy(app, alice, eve), [['sent', 'published', 'from the server'], []]);
});

t.test(
  "server.publish follows a channel's creation and removal, for subscribers by name and by wildcard",
  async (t) => {
    const app = await startApp(t);
    const [alice, eve, oscar] = [await app.login('alice'), await app.login('eve'), await app.login('oscar')];
    await Promise.all([alice.subscribe('/lobby'), eve.subscribe('/lobby'), oscar.subscribe('/**')]);
    await app.server.publish('/lobby', 'open');
    await oscar.heard.until(1);
    await app.inTask(async (ctx) => {
      const lobby = await ctx.channels.createChannel('/lobby', null, Delivery.RELIABLE);
      await lobby.join(await ctx.sessions.get(alice.id));
      await app.server.publish('/lobby', 'closed');
    });
    t.strictSame(await heardBy(app, alice, eve, oscar), [['open', 'closed'], ['open'], ['open']]);
    await inLobby(app, (lobby) => lobby.remove());
    await app.server.publish('/lobby', 'open again');
    t.strictSame(await heardBy(app, oscar), [['open', 'open again']]);
  },
);

t.test('a member that listens only through a wildcard stops hearing when it leaves', async (t) => {
  const { app, alice } = await startLobby(t);
  await alice.subscribe('/*');
  const session = app.server.sessions.find(({ user }) => user === 'alice');
  await app.server.getChannel('/lobby').unsubscribe(session);
  await app.server.publish('/lobby', 'member');
  await alice.heard.until(1);
  await inLobby(app, async (lobby, ctx) => lobby.leave(await ctx.sessions.get(alice.id)));
  await app.server.publish('/lobby', 'stranger');
  t.strictSame(await heardBy(app, alice), [['member']]);
});

t.test("a subscribe that is overtaken by the channel's creation does not last", async (t) => {
  const app = await startApp(t);
  const eve = await app.login('eve');
  const channel = app.server.createChannelIfAbsent('/secret');
  const left = new Promise((unsubscribed) => channel.addListener({ unsubscribed }));
  channel.addAuthorizer(async () => {
    await app.inTask((ctx) => ctx.channels.createChannel('/secret', null, Delivery.RELIABLE));
    return 'grant';
  });
  await eve.subscribe('/secret');
  await left;
  await app.server.publish('/secret', 'for members');
  t.strictSame(await heardBy(app, eve), [[]]);
});

t.test('a listener decides what is sent, and is not called for send', async (t) => {
  const calls = [];
  const listener = (channel, sender, message) => {
    calls.push([channel.name, sender.name, message]);
    if (message !== 'rude') return channel.send(sender, message.toUpperCase());
  };
  const { app, alice, bob, eve } = await startLobby(t, { listener });
  await Promise.all([alice.publish('/lobby', 'rude'), alice.publish('/lobby', 'kind')]);
  await inLobby(app, async (lobby, ctx) => {
    t.equal(await lobby.send(null, 'notice'), true);
    t.equal(await lobby.send(await ctx.sessions.get(eve.id), 'no member'), false);
  });
  t.strictSame(await heardBy(app, bob), [['KIND', 'notice']]);
  t.strictSame(calls.map(String), ['/lobby,alice,rude', '/lobby,alice,kind']);
});

t.test("a listener of the core's channel can veto a member's message first", async (t) => {
  const calls = [];
  const { app, alice } = await startLobby(t, { listener: (_channel, _sender, message) => calls.push(message) });
  app.server.getChannel('/lobby').addListener({ onMessage: (_sender, _channel, { data }) => data !== 'spam' });
  const replies = await Promise.all(['spam', 'ham', 'spam'].map((data) => alice.publish('/lobby', data)));
  t.strictSame([replies.map(({ successful }) => successful), calls], [[false, true, false], ['ham']]);
});

t.test("a send that does not fit the channel's schema fails at the call", async (t) => {
  const bytes = z.object({ data: z.instanceof(Uint8Array), last: z.literal(true) });
  const { app, alice } = await startLobby(t, {
    listener: (channel, sender, text) => channel.send(sender, text === 'wrap' ? { text } : text),
    options: { extensions: [ack(), payloadSchemas({ '/lobby': z.string().or(bytes) })] },
  });
  t.equal((await alice.publish('/lobby', 'wrap')).error, '500::service_failed');
  t.match(app.logged.entries, [{ code: 'PAYLOAD_INVALID' }]);
  t.ok((await alice.publish('/lobby', 'fits')).successful);
  await inLobby(app, (lobby) => lobby.send(null, Uint8Array.of(7)));
  t.match(await heardBy(app, alice), [['fits', { last: true }]]);
});

t.test('leave, leaveAll and remove take members out', async (t) => {
  const { app, alice, bob, eve } = await startLobby(t);
  const names = () => inLobby(app, async (lobby) => new Set((await lobby.sessions()).map(({ name }) => name)));
  await alice.subscribe('/**');
  t.strictSame(await names(), new Set(['alice', 'bob']));
  await inLobby(app, async (lobby, ctx) => {
    await lobby.send(null, 'both');
    for (const { id } of [alice, eve]) await lobby.leave(await ctx.sessions.get(id));
    await lobby.join(await ctx.sessions.get(bob.id));
    await lobby.send(null, 'bob');
  });
  t.strictSame(await names(), new Set(['bob']));
  t.notOk((await alice.publish('/lobby', 'gone')).successful);
  await inLobby(app, async (lobby) => (await lobby.leaveAll()).send(null, 'nobody'));
  t.strictSame([await names(), app.server.getChannel('/lobby').subscribers.size], [new Set(), 0]);

  await inLobby(app, async (lobby, ctx) => {
    await lobby.join(await ctx.sessions.get(eve.id));
    await lobby.remove();
    await t.rejects(lobby.send(null, 'removed'), { code: 'NAME_NOT_BOUND' });
    await ctx.channels.createChannel('/lobby', null, Delivery.UNRELIABLE);
  });
  t.strictSame([await names(), await app.records('joined|')], [new Set(), []]);
  t.strictSame(await heardBy(app, alice, bob, eve), [['both'], ['both', 'bob'], []]);
});

t.test('calls that are not awaited keep their order, and their failure fails the callback', async (t) => {
  const { app, eve } = await startLobby(t);
  await inLobby(app, async (lobby, ctx) => {
    const session = await ctx.sessions.get(eve.id);
    lobby.send(null, 'before');
    lobby.join(session);
    lobby.send(null, 'first');
    session.send('second');
  });
  const careless = inLobby(app, (lobby) => {
    lobby.send(null, 'lost');
    lobby.join(eve.id);
  });
  await t.rejects(careless, { code: 'INVALID_ARGUMENT' });
  t.strictSame(await heardBy(app, eve), [['first', 'second']]);
});

t.test('a client without ack cannot join a reliable channel', async (t) => {
  const { app } = await startLobby(t);
  t.notOk((await app.login('carol', { hasAck: false })).reply.successful);
  t.match(app.logged.entries, [{ code: 'DELIVERY_NOT_SUPPORTED', message: /ack/ }]);
});

t.test('a member that falls behind misses unreliable messages, and is disconnected for reliable ones', async (t) => {
  for (const delivery of Object.values(Delivery)) {
    const { app, alice } = await startLobby(t, { delivery, options: { limits: { maxSessionQueueBytes: 10_000 } } });
    alice.abandon();
    for (let count = 0; count < 6; count++) await inLobby(app, (lobby) => lobby.send(null, 'x'.repeat(2_000)));
    t.equal(app.server.getSession(alice.reply.clientId) !== undefined, delivery.endsWith('UNRELIABLE'), delivery);
  }
});

t.test('a channel keeps its listener and delivery through a restart', async (t) => {
  const listener = (channel, sender, message) => channel.send(sender, [channel.delivery, message]);
  const options = { engine: memoryEngine() };
  await (await startLobby(t, { listener, delivery: Delivery.UNORDERED_RELIABLE, options })).app.stop();
  const { app, alice } = await startLobby(t, { listener, options });
  await alice.publish('/lobby', 'again');
  t.strictSame(await heardBy(app, alice), [[['UNORDERED_RELIABLE', 'again']]]);
});

t.test('a local session is no member, and can still publish elsewhere from inside a task', async (t) => {
  const { app, eve } = await startLobby(t, { options: { scheduler: { concurrency: 1, taskTimeout: 2_000 } } });
  const local = app.server.newLocalSession();
  await local.handshake();
  await eve.subscribe('/plain');
  await t.rejects(local.publish('/lobby', 'forged'), { code: 'REFUSED' });
  await app.inTask(() => local.publish('/plain', 'hello'));
  t.strictSame(await heardBy(app, eve), [['hello']]);
});

t.test('a removed channel is swept, even if its members have published at the same time', async (t) => {
  const { app, alice, bob } = await startLobby(t, { options: { sweepPeriod: 10 } });
  const members = [alice, bob];
  // The first to be allowed waits here for the second, so that their publishes overlap.
  const waiting = [];
  const meet = (allow) => waiting.push(allow) === members.length && waiting.forEach((each) => each(true));
  app.server.addPolicy({ canPublish: (_server, _session, { id }) => id !== '/lobby' || new Promise(meet) });
  const replies = await Promise.all(members.map((member) => member.publish('/lobby', 'hello')));
  t.match(replies, [{ successful: true }, { successful: true }]);

  const swept = new Promise((resolve) =>
    app.server.addListener({ channelRemoved: ({ id }) => id === '/lobby' && resolve() }),
  );
  await inLobby(app, (lobby) => lobby.remove());
  await swept;
  t.equal(app.server.getChannel('/lobby'), undefined);
});
