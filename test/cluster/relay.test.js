import t from 'tap';
import { until } from '../engine/support.js';
import { newClient, newSession, TRANSPORTS } from '../support/client.js';
import { needsRedis } from '../support/redis.js';
import { dataOf, range, startCluster } from './support.js';

const test = (name, run) => t.test(name, needsRedis, run);
const HANDSHAKE_AGAIN = { successful: false, error: '402::session_unknown', advice: { reconnect: 'handshake' } };

/** A session that lives on `home`, and a client for it whose connections land on `edge`. */
async function relayed(t, home, edge, { transport = 'websocket', ...options } = {}) {
  const { clientId, cookie } = await newSession(t, home.url, { transport: 'long-polling', ...options });
  const client = Object.assign(newClient(t, edge.url, { transport, headers: { cookie } }), { clientId });
  t.match(await client.poll(), { successful: true });
  return { client, session: home.server.getSession(clientId) };
}

/** Resolves once the session's node holds the connect. */
async function hold({ client, session }) {
  const held = new Promise((suspended) => session.addListener({ suspended }));
  const reply = client.connect();
  await held;
  return { reply };
}

t.jobs = 2;

test('each request of a session may land on another node', async (t) => {
  const { nodes } = await startCluster(t, 3);
  const client = await newSession(t, nodes[0].url, { transport: 'long-polling' });
  let turn = 0;
  Object.defineProperty(client, 'url', { get: () => nodes[++turn % 3].url });
  t.match(await client.subscribe('/a'), { successful: true });
  for (const n of range(10)) await client.publish('/a', n);
  t.strictSame(dataOf(await client.receive(10)), range(10));
  t.match(await client.disconnect(), { successful: true });
  for (const _ of nodes) t.match(await client.poll(), HANDSHAKE_AGAIN);
});

test('a relayed request is held to its browser cookie', async (t) => {
  const { nodes } = await startCluster(t, 2);
  const { clientId } = await newSession(t, nodes[0].url, { transport: 'long-polling' });
  const thief = Object.assign(newClient(t, nodes[1].url, { transport: 'long-polling' }), { clientId });
  t.match(await thief.poll(), HANDSHAKE_AGAIN);
});

for (const transport of TRANSPORTS) {
  test(`a connection on another node gets deliveries as they come (${transport})`, async (t) => {
    const { nodes } = await startCluster(t, 3);
    const both = await relayed(t, nodes[0], nodes[1], { transport, subscribe: ['/a'] });
    await hold(both);
    await nodes[2].server.publish('/a', 'é😀"');
    await until(() => both.client.inbox.length > 0);
    t.strictSame(dataOf(both.client.inbox), ['é😀"']);
    t.equal(nodes[1].server.sessions.length, 0);
  });

  test(`the session outlives a relayed connection, and its next one takes over (${transport})`, async (t) => {
    const { nodes } = await startCluster(t, 3);
    const both = await relayed(t, nodes[0], nodes[1], { transport, subscribe: ['/a'] });
    await hold(both);
    const released = new Promise((resumed) => both.session.addListener({ resumed }));
    both.client.close();
    await released;
    await nodes[0].server.publish('/a', 'kept');
    const next = Object.assign(newClient(t, nodes[2].url), { clientId: both.session.id });
    t.strictSame(dataOf(await next.drain()), ['kept']);
  });

  test(`an id that names no node, or no session of a node, is told to handshake (${transport})`, async (t) => {
    const { nodes } = await startCluster(t, 2);
    for (const node of ['x'.repeat(10), '*\n"'.padEnd(10), nodes[0].server.node.id]) {
      const client = Object.assign(newClient(t, nodes[1].url, { transport }), { clientId: node.padEnd(32, 'x') });
      t.match(await client.poll(), HANDSHAKE_AGAIN);
      await client.handshake();
      t.ok(nodes[1].server.getSession(client.clientId));
    }
  });

  test(`when the session's node stops, a relayed client is told to handshake (${transport})`, async (t) => {
    const { nodes } = await startCluster(t, 2);
    const { reply } = await hold(await relayed(t, nodes[0], nodes[1], { transport }));
    await nodes[0].app.close();
    t.match(await reply, { successful: false, advice: { reconnect: 'handshake' } });
  });

  test(`when the way between the nodes breaks, the client retries and keeps its session (${transport})`, async (t) => {
    for (const cut of [0, 1]) {
      const { nodes } = await startCluster(t, 2);
      const both = await relayed(t, nodes[0], nodes[1], { transport });
      const { reply } = await hold(both);
      nodes[cut].cable.cut();
      t.match(JSON.stringify(await reply), 'relay_broken');
      t.equal(nodes[0].server.getSession(both.session.id), both.session);
    }
  });
}

test('a publish that its node may have committed before it died is not reported as refused', async (t) => {
  const { nodes } = await startCluster(t, 2, { engine: { lease: 2000 } });
  const [home, edge] = nodes;
  const both = await relayed(t, home, edge, { transport: 'long-polling' });
  const subscriber = await newSession(t, edge.url, { subscribe: ['/a'] });
  const { reply } = await hold(both);
  home.cable.onRequest = (chunk) => void (home.cable.losesAnswers ||= chunk.includes('committed'));
  const publishing = both.client.publish('/a', 'committed');
  await subscriber.receive();
  home.cable.unplug();
  t.match(await publishing, { successful: false, error: '504::outcome_unknown' });
  t.match(await reply, HANDSHAKE_AGAIN);
});

const TIGHT_REDIS = { settings: { 'client-output-buffer-limit': 'pubsub 6mb 0 0' } };

test('a broadcast to many relayed clients does not get their slow node cut off by Redis', async (t) => {
  const { nodes } = await startCluster(t, 2, { redis: TIGHT_REDIS });
  const [home, edge] = nodes;
  const all = await Promise.all(range(40).map(() => relayed(t, home, edge, { subscribe: ['/a'] })));
  edge.cable.stall(1000);
  await home.server.publish('/a', 'x'.repeat(600_000));
  for (const { client } of all) t.equal((await client.receive())[0].data.length, 600_000);
  t.strictSame(edge.logs, []);
});

test('a client that floods a relayed socket does not get its slow home cut off by Redis', async (t) => {
  const { nodes } = await startCluster(t, 2, { redis: TIGHT_REDIS });
  const [home, edge] = nodes;
  const { client } = await relayed(t, home, edge);
  home.cable.stall(1000);
  const replies = await Promise.all(range(240).map(() => client.publish('/service/a', 'x'.repeat(100_000))));
  t.ok(replies.every(({ successful }) => successful));
  t.strictSame(home.logs, []);
});

test('a relayed client that stops reading is ended as a slow consumer', async (t) => {
  const { nodes } = await startCluster(t, 2, { server: () => ({ limits: { maxSessionQueueBytes: 1_000_000 } }) });
  const { client, session } = await relayed(t, nodes[0], nodes[1], { subscribe: ['/a'] });
  client.socket.pause();
  for (let sent = 0; sent < 500 && !session.endReason; sent++) await nodes[0].server.publish('/a', 'x'.repeat(100_000));
  t.match(session.endReason, /slow/);
});
