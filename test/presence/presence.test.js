import { AsyncLocalStorage } from 'node:async_hooks';
import { BayeuxServer, memoryEngine } from 'perihelion';
import { presence, presenceOf } from 'perihelion/extensions';
import t from 'tap';
import { numbers, onEachEngine } from '../replay/support.js';
import { newSession } from '../support/client.js';
import { byText, join, joined, left, namesUsers, newPresence, ROOM, startRooms, watch } from './support.js';

onEachEngine(t, (t, newStore) => {
  t.test('a user with several sessions joins once and leaves once, and one without a name never', async (t) => {
    const { who, url } = await startRooms(t, { engine: newStore()() });
    const first = await join(t, url, 'ann');
    const watcher = await watch(t, url);
    t.strictSame(await watcher.receive(), [{ channel: '/service/presence', data: { channel: ROOM, users: ['ann'] } }]);
    const second = await join(t, url, 'ann');
    await first.unsubscribe(ROOM);
    await join(t, url, 'bob');
    t.strictSame(await watcher.news(), joined('bob'));
    t.strictSame(await who.members(ROOM), ['ann', 'bob']);
    await second.disconnect();
    t.strictSame(await watcher.news(), left('ann'));
    t.strictSame(await who.members(ROOM), ['bob']);
    t.strictSame(who.events, ['+ann', '+bob', '-ann']);
    t.notMatch(watcher.texts.join(), first.clientId);
  });

  t.test('watchers that arrive while users come and go all end with the right list', async (t) => {
    const { server, who, url } = await startRooms(t, { engine: newStore()() });
    const sessions = await Promise.all(numbers(1, 20).map((n) => newSession(t, url, { ext: { user: `u${n}` } })));
    const views = [];
    const churn = sessions.map(async (session, index) => {
      for (let round = 0; round < 5 + (index % 2); round++) {
        await (round % 2 ? session.unsubscribe(ROOM) : session.subscribe(ROOM));
        if (index === 0 || index === 7) views.push(followList(who, t));
      }
    });
    await Promise.all(churn);
    const expected = [...server.getChannel(ROOM).subscribers].map(({ user }) => user).sort(byText);
    t.strictSame(await who.members(ROOM), expected);
    await join(t, url, 'last');
    for (const view of views) t.strictSame(await view, expected);
  });
});

/** Builds a list from a watcher's news, until "last" comes. No user may join or leave twice running. */
function followList(who, t) {
  const list = new Set();
  return new Promise((resolve) => {
    const stop = who.watch(ROOM, ({ users, joined = users, left = [] }) => {
      for (const user of left) if (!list.delete(user)) t.fail(`${user} left without being there`);
      for (const user of joined) if (list.has(user) || !list.add(user)) t.fail(`${user} joined twice`);
      if (!list.delete('last')) return;
      resolve([...list].sort(byText));
      stop();
    });
  });
}

t.test('a user that is set, changed or cleared after subscribing is followed, even from a failed task', async (t) => {
  const { server, who, url } = await startRooms(t);
  const session = server.getSession((await join(t, url)).clientId);
  session.user = 'ann';
  t.strictSame(await who.members(ROOM), ['ann']);
  const renameAndFail = () => {
    session.user = 'bob';
    throw new Error('no');
  };
  await t.rejects(server.scheduler.runTask(renameAndFail));
  t.strictSame(await who.members(ROOM), ['bob']);
  session.user = null;
  t.strictSame(await who.members(ROOM), []);
});

t.test('listeners that meddle with a subscriber leave no ghost behind', async (t) => {
  const who = newPresence();
  const prepare = (server) => {
    server.addListener({
      subscribed: (session, channel) => session.user === 'banned' && channel.unsubscribe(session),
      unsubscribed: (session, channel) => session.user === 'held' && channel.subscribe(session),
      sessionRemoved: (session) => (session.user = 'renamed'),
    });
    server.addExtension(who);
  };
  const { server, url } = await startRooms(t, { extensions: [], prepare });
  const banned = await join(t, url, 'banned');
  await (await join(t, url, 'ann')).disconnect();
  t.strictSame(await who.members(ROOM), []);
  t.strictSame(who.events, ['+ann', '-ann']);

  server.getSession(banned.clientId).user = 'pardoned';
  await banned.subscribe(ROOM);
  const held = await join(t, url, 'held');
  await held.unsubscribe(ROOM);
  t.strictSame(await who.members(ROOM), ['held', 'pardoned']);
  await held.disconnect();
  t.strictSame(await who.members(ROOM), ['pardoned']);
});

t.test('any text will do as a user', async (t) => {
  const { who, url } = await startRooms(t);
  const users = ['', '__proto__', 'a/b:c', 'x'.repeat(5000), '\ud800', '\ud801'];
  for (const user of users) await join(t, url, user);
  t.strictSame(await who.members(ROOM), users.sort(byText));
});

t.test('only subscribers that ask hear of presence, and no client can forge it', async (t) => {
  const canSubscribe = (_, { user }, { id }) => user !== 'outsider' || id !== ROOM;
  const { who, url } = await startRooms(t, { securityPolicy: { ...namesUsers, canSubscribe } });
  const watcher = await watch(t, url);
  await watcher.news();
  const former = await watch(t, url);
  await former.news();
  await former.unsubscribe(ROOM);
  const plain = await join(t, url);
  const outsider = await watch(t, url, 'outsider');
  const wild = await newSession(t, url, { ext: { user: 'wild' }, subscribe: ['/**', '/service/presence'] });
  await wild.publish('/service/presence', { channel: ROOM, ...joined('forged') });
  await join(t, url, 'ann');
  t.strictSame(await watcher.news(), joined('ann'));
  for (const client of [former, plain, outsider, wild]) t.strictSame(await client.drain(), []);
  t.strictSame(await who.members(ROOM), ['ann']);
});

t.test('a channel without presence is refused by name', async (t) => {
  const { server, who, url } = await startRooms(t);
  const client = await newSession(t, url);
  for (const id of ['/other', '/room/*', '/room/1/deep']) {
    t.match((await client.subscribe(id, { ext: { presence: true } })).error, /^400:.*:presence_not_kept$/);
    t.equal(await who.members(id), null);
    t.throws(() => who.watch(id, () => {}), { code: 'INVALID_ARGUMENT' });
  }
  t.equal(presenceOf(server), who);
  t.equal(presenceOf(new BayeuxServer()), undefined);
  t.throws(() => server.addExtension(newPresence()), { code: 'INVALID_ARGUMENT' });
  t.throws(() => who.addListener(null), { code: 'INVALID_ARGUMENT' });
  t.throws(() => presence({ channels: ['/service/x'] }), { code: 'INVALID_OPTIONS' });
});

t.test('added to a running server, it lists those who are there already', async (t) => {
  const { server, who, url } = await startRooms(t, { extensions: [] });
  await join(t, url, 'ann');
  server.addExtension(who);
  t.strictSame(await who.members(ROOM), ['ann']);
});

t.test('a join reads one key however many are there, and a failed write is repeated', async (t) => {
  const engine = memoryEngine();
  const { who, url, logs } = await startRooms(t, { engine });
  const watcher = await watch(t, url);
  await Promise.all(numbers(1, 30).map((n) => join(t, url, `u${n}`)));
  await watcher.drain();
  const commit = engine.commit.bind(engine);
  const sizes = [];
  engine.commit = (changes) =>
    sizes.push([changes.reads.size, changes.lists.size]) === 1 ? Promise.reject(new Error('full')) : commit(changes);
  await join(t, url, 'late');
  t.strictSame(await watcher.news(), joined('late'));
  t.strictSame(sizes.flat(), [1, 0, 1, 0]);
  t.equal((await who.members(ROOM)).length, 31);
  t.match(logs, [{ level: 'error', message: 'Storing presence failed' }]);
});

t.test('a listener does not run in the asynchronous context of the code that subscribed', async (t) => {
  const storage = new AsyncLocalStorage();
  const who = presence({ channels: [ROOM] });
  const server = new BayeuxServer({ extensions: [who] });
  t.teardown(() => server.stop());
  await server.start();
  const context = new Promise((resolve) => who.addListener({ joined: () => resolve(storage.getStore()) }));
  const session = server.newLocalSession();
  await session.handshake();
  session.serverSession.user = 'ann';
  await storage.run('a request', () => session.subscribe(ROOM, () => {}));
  t.equal(await context, undefined);
});
