import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { presenceOf } from 'perihelion/extensions';
import { lmdbEngine } from 'perihelion/lmdb';
import t from 'tap';
import { startCluster } from '../cluster/support.js';
import { newFolder } from '../replay/support.js';
import { needsRedis } from '../support/redis.js';
import { byText, join, joined, left, newPresence, ROOM, startRooms, watch } from './support.js';

async function startNodes(t, count, options) {
  const { redis, nodes } = await startCluster(t, count, {
    server: () => ({ extensions: [newPresence()] }),
    ...options,
  });
  return { redis, nodes: nodes.map((node) => ({ ...node, who: presenceOf(node.server) })) };
}

/** Resolves to a function that kills the process, once its users are listed. */
async function startProcess(t, store, ...users) {
  const child = fork(new URL('crashing-node.js', import.meta.url), [store, ROOM, ...users], { execArgv: [] });
  t.teardown(() => child.kill('SIGKILL'));
  await once(child, 'message');
  return () => child.kill('SIGKILL') && once(child, 'exit');
}

async function joinLocally(server, user) {
  const local = server.newLocalSession();
  await local.handshake({ ext: { user } });
  await local.subscribe(ROOM, () => {});
  return local;
}

/** Resolves when the list that a watcher on that node builds is `expected`. */
function listBecomes({ who }, ...expected) {
  const list = new Set();
  return new Promise((resolve) =>
    who.watch(ROOM, ({ users, joined = users, left = [] }) => {
      for (const user of joined) list.add(user);
      for (const user of left) list.delete(user);
      if ([...list].sort(byText).join() === expected.join()) resolve();
    }),
  );
}

t.test('the users of a process that crashed have left by the time it has started again', async (t) => {
  const path = newFolder();
  const kill = await startProcess(t, path, 'ann', 'bob');
  await kill();
  const { server, who } = await startRooms(t, { engine: lmdbEngine({ path }) });
  t.strictSame(who.events.sort(byText), ['-ann', '-bob']);
  t.strictSame(await server.scheduler.runTask((tx) => tx.namespace('presence').list('')), []);
});

t.test('a user on two nodes joins once, and leaves once when the last of them stops', needsRedis, async (t) => {
  const { nodes } = await startNodes(t, 3);
  const watcher = await watch(t, nodes[2].url);
  t.strictSame(await watcher.news(), { users: [] });
  const [first] = await Promise.all([join(t, nodes[0].url, 'ann'), join(t, nodes[1].url, 'ann')]);
  t.strictSame(await nodes[2].who.members(ROOM), ['ann']);
  t.strictSame(await watcher.news(), joined('ann'));
  await first.disconnect();
  await join(t, nodes[0].url, 'bob');
  t.strictSame(await watcher.news(), joined('bob'));
  await nodes[1].app.close();
  t.strictSame(await watcher.news(), left('ann'));
  await Promise.all(nodes.map(({ app }) => app.close()));
  t.strictSame(nodes.flatMap(({ who }) => who.events).sort(byText), ['+ann', '+bob', '-ann', '-bob']);
});

t.test('the users of a dead node leave once, unless they are on another too', needsRedis, async (t) => {
  const { redis, nodes } = await startNodes(t, 2, { engine: { lease: 1500 } });
  const kill = await startProcess(t, redis.url, 'ann', 'bob');
  const watcher = await watch(t, nodes[0].url, 'bob');
  t.strictSame(await watcher.news(), { users: ['ann', 'bob'] });
  await kill();
  t.strictSame(await watcher.news(), left('ann'));
  t.strictSame(await nodes[1].who.members(ROOM), ['bob']);
  t.strictSame([...nodes[0].who.events, ...nodes[1].who.events], ['-ann']);
});

t.test('a node that has lost its lease lists again only the sessions that it still has', needsRedis, async (t) => {
  const { nodes } = await startNodes(t, 2, { engine: { lease: 1500 } });
  await join(t, nodes[1].url, 'remote');
  await joinLocally(nodes[1].server, 'local');
  nodes[1].cable.unplug();
  await listBecomes(nodes[0]);
  nodes[1].cable.plugIn();
  await listBecomes(nodes[0], 'local');
  t.strictSame(await nodes[1].who.members(ROOM), ['local']);
});

t.test('what happens on either side of a cut link is made up for', needsRedis, async (t) => {
  const { nodes } = await startNodes(t, 2);
  const leaver = await joinLocally(nodes[1].server, 'leaver');
  await listBecomes(nodes[1], 'leaver');
  nodes[1].cable.unplug();
  await leaver.disconnect();
  await join(t, nodes[0].url, 'joiner');
  await sleep(100);
  nodes[1].cable.plugIn();
  await Promise.all(nodes.map((node) => listBecomes(node, 'joiner')));
  t.strictSame(await nodes[1].who.members(ROOM), ['joiner']);
});

t.test('a Redis that comes back empty is filled again', needsRedis, async (t) => {
  const { redis, nodes } = await startNodes(t, 2);
  await joinLocally(nodes[0].server, 'ann');
  await joinLocally(nodes[1].server, 'bob');
  await redis.restart();
  let members;
  while ((members = await nodes[0].who.members(ROOM).catch(() => [])).length < 2) await sleep(50);
  t.strictSame(members, ['ann', 'bob']);
});
