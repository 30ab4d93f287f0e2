import { setTimeout as sleep } from 'node:timers/promises';
import { replay } from 'perihelion/extensions';
import t from 'tap';
import { startCluster } from '../cluster/support.js';
import { newSession } from '../support/client.js';
import { needsRedis } from '../support/redis.js';
import { from, idsOf, numbers, publishAll } from './support.js';

const A = '/topic/a';
const server = () => ({ extensions: [replay({ channels: ['/topic/**'] })] });

t.test('subscribes on one node that race publishes on two see no gap and no repeat', needsRedis, async (t) => {
  const { nodes } = await startCluster(t, 3, { server });
  const clients = await Promise.all(numbers(1, 6).map(() => newSession(t, nodes[2].url)));
  const starts = [];
  for (const client of clients) {
    const publishing = nodes.slice(0, 2).map((node) => publishAll(node.server, A, 1, 50));
    starts.push(client.subscribe(A, from(A, starts.length % 2 ? -2 : -1)));
    await Promise.all(publishing);
  }
  for (const [index, client] of clients.entries()) {
    const after = (await starts[index]).ext.replay[A];
    t.strictSame(idsOf(await client.receive(600 - after)), numbers(after + 1, 600));
  }
});

t.test('a node that was cut off repairs the gap from the log, within the same session', needsRedis, async (t) => {
  const { nodes } = await startCluster(t, 2, { server });
  const client = await newSession(t, nodes[1].url, { subscribe: [A] });
  await publishAll(nodes[0].server, A, 1, 3);
  t.strictSame(idsOf(await client.receive(3)), [1, 2, 3]);
  nodes[1].cable.unplug();
  await publishAll(nodes[0].server, A, 4, 10);
  t.equal((await client.subscribe('/topic/b')).error, '503::store_unavailable');
  nodes[1].cable.plugIn();
  t.strictSame(idsOf(await client.receive(7)), numbers(4, 10));
  await nodes[0].server.publish(A, {});
  t.strictSame(idsOf(await client.receive()), [11]);
});

t.test('a log that Redis has lost ends its subscribers, instead of hiding new messages', needsRedis, async (t) => {
  const { nodes, redis } = await startCluster(t, 1, { server });
  const [node] = nodes;
  await publishAll(node.server, A, 1, 5);
  const client = await newSession(t, node.url, { subscribe: [A] });
  const session = node.server.getSession(client.clientId);
  await redis.restart();
  while (!(await node.server.publish(A, {}).catch(() => false))) await sleep(50);
  await client.closed;
  t.equal(session.endReason, 'missed-messages');
});
