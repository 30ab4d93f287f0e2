import { fileURLToPath } from 'node:url';
import t from 'tap';
import { until } from '../engine/support.js';
import { newSession } from '../support/client.js';
import { startCommand } from '../support/command.js';
import { needsRedis } from '../support/redis.js';
import install from './presence-plugin.js';
import { dataOf, startCluster } from './support.js';

const PLUGIN = fileURLToPath(new URL('presence-plugin.js', import.meta.url));
const test = (name, run) => t.test(name, needsRedis, run);

t.jobs = 3;

async function startPresenceCluster(t, count) {
  const server = () => ({ securityPolicy: null, maxInterval: 60_000, prepare: install });
  const { redis, nodes } = await startCluster(t, count, { server });
  const members = (node) => node.server.extensions.find(({ name }) => name === 'presence').members('/room');
  return { redis, nodes, members };
}

/** A node in this process where ann watches the room, and the real command, where ann and bob are in it too. */
async function survivorAndVictim(t) {
  const { redis, nodes, members } = await startPresenceCluster(t, 1);
  const [survivor] = nodes;
  const victim = await startCommand(t, ['--redis', redis.url, '--plugin', PLUGIN, '--max-interval', 60_000]);
  await visit(t, victim, 'ann');
  const bob = await visit(t, victim, 'bob', 'long-polling');
  const watcher = await watch(t, survivor, 'ann');
  t.match(await newsOf(watcher), { users: ['ann', 'bob'] });
  return { survivor, victim, bob, watcher, members };
}

const visit = (t, { url }, user, transport) => newSession(t, url, { transport, ext: { user }, subscribe: ['/room'] });
const newsOf = async (watcher) => (await watcher.receive())[0].data;

async function watch(t, { url }, user) {
  const watcher = await newSession(t, url, { ext: { user } });
  await watcher.subscribe('/room', { ext: { presence: true } });
  return watcher;
}

test("a killed node's clients are told to handshake, and its users have left within 15 s", async (t) => {
  const { survivor, victim, bob, watcher, members } = await survivorAndVictim(t);
  await victim.stop('SIGKILL');
  const killedAt = performance.now();
  bob.url = survivor.url;
  t.match(await bob.poll(), { successful: false, advice: { reconnect: 'handshake' } });
  t.match(await newsOf(watcher), { left: ['bob'] });
  t.ok(performance.now() - killedAt < 15_000);
  t.strictSame(await members(survivor), ['ann']);
  t.strictSame(await survivor.server.node.fetchNodes(), [survivor.server.node.id]);
});

test('a node that wakes from a long pause acts on nothing from before it, and then serves again', async (t) => {
  const { survivor, victim, bob, watcher, members } = await survivorAndVictim(t);
  victim.child.kill('SIGSTOP');
  const stale = bob.publish('/room', 'stale');
  t.match(await newsOf(watcher), { left: ['bob'] });
  victim.child.kill('SIGCONT');
  t.match(await stale, { successful: false });
  await until(async () => (await survivor.server.node.fetchNodes()).length === 2);
  t.match(await bob.poll(), { successful: false, advice: { reconnect: 'handshake' } });

  const cy = await visit(t, victim, 'cy');
  await cy.publish('/room', 'fresh');
  t.match(dataOf(await watcher.receive(2)), [{ joined: ['cy'] }, 'fresh']);
  t.strictSame(await members(survivor), ['ann', 'cy']);
});

test('a user is present until the last session on any node has gone, or its node has stopped', async (t) => {
  const { nodes, members } = await startPresenceCluster(t, 3);
  const [a, b, c] = nodes;
  const watcher = await watch(t, a);
  t.strictSame((await newsOf(watcher)).users, []);
  const first = await visit(t, b, 'ann');
  await visit(t, c, 'ann');
  await first.disconnect();
  await visit(t, b, 'bob');
  for (const node of nodes) t.strictSame(await members(node), ['ann', 'bob']);
  await c.app.close();
  t.match(dataOf(await watcher.receive(3)), [{ joined: ['ann'] }, { joined: ['bob'] }, { left: ['ann'] }]);
  t.strictSame(await members(a), ['bob']);
});

test('presence is right again after Redis has restarted without its data', async (t) => {
  const { redis, nodes, members } = await startPresenceCluster(t, 2);
  await Promise.all([visit(t, nodes[0], 'ann'), visit(t, nodes[1], 'bob')]);
  await redis.restart();
  await until(() => nodes.every(({ logs }) => logs.some(({ message }) => message.startsWith('Redis is back'))));
  await until(async () => (await members(nodes[0])).length === 2, 10_000);
  t.strictSame(await members(nodes[1]), ['ann', 'bob']);
});
