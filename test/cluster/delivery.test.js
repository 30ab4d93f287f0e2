import t from 'tap';
import { newSession, TRANSPORTS } from '../support/client.js';
import { needsRedis } from '../support/redis.js';
import { dataOf, range, startCluster } from './support.js';
import { until } from '../engine/support.js';

const test = (name, run) => t.test(name, needsRedis, run);

for (const transport of TRANSPORTS) {
  test(`a publish reaches subscribers on every node once, through wildcards too (${transport})`, async (t) => {
    const { nodes } = await startCluster(t, 3);
    const [a, b, c] = nodes;
    const subscribers = [
      await newSession(t, a.url, { transport, subscribe: ['/news/sport'] }),
      await newSession(t, b.url, { transport, subscribe: ['/news/*'] }),
      await newSession(t, c.url, { transport, subscribe: ['/**', '/news/**', '/news/sport'] }),
    ];
    const publisher = await newSession(t, b.url, { transport });
    t.match(await publisher.publish('/news/sport', 'from a client é😀'), { successful: true });
    await a.server.publish('/news/sport', 'from a server');
    await c.server.scheduler.runTask(() => c.server.publish('/news/sport', 'from a task'));
    for (const subscriber of subscribers) {
      t.strictSame(dataOf(await subscriber.receive(3)), ['from a client é😀', 'from a server', 'from a task']);
      t.strictSame(await subscriber.drain(), []);
    }
  });
}

test('subscribers on all nodes see one order while all nodes publish', async (t) => {
  const { nodes } = await startCluster(t, 3);
  const clients = await Promise.all(nodes.map(({ url }) => newSession(t, url, { subscribe: ['/a'] })));
  const publish = async (client, name) => {
    for (const round of range(40)) await Promise.all(range(5).map((n) => client.publish('/a', [name, round * 5 + n])));
  };
  await Promise.all(clients.map(publish));
  const [order, ...others] = await Promise.all(clients.map(async (client) => dataOf(await client.receive(600))));
  t.strictSame(others, [order, order]);
  for (const name of range(3)) {
    t.strictSame(
      order.filter(([from]) => from === name).map(([, n]) => n),
      range(200),
    );
  }
});

test('F9: a publish on another node the moment a subscribe is answered reaches the new subscriber', async (t) => {
  const { nodes } = await startCluster(t, 2);
  const subscriber = await newSession(t, nodes[0].url);
  for (const n of range(50)) {
    await subscriber.subscribe(`/room/${n}`);
    await nodes[1].server.publish(`/room/${n}`, n);
    await subscriber.unsubscribe(`/room/${n - 1}`);
  }
  t.strictSame(dataOf(await subscriber.receive(50)), range(50));
});

test('a node receives only the channels that it has subscribers for, and keeps nothing after them', async (t) => {
  const { redis, nodes } = await startCluster(t, 2);
  const [a, b] = nodes;
  let heard = '';
  b.cable.onAnswer = (chunk) => (heard += chunk);
  const subscriber = await newSession(t, b.url, { ext: { user: 'ann' }, subscribe: ['/wanted', '/former'] });
  await subscriber.unsubscribe('/former');
  await until(async () => !(await a.cluster.isFollowed('/former')));
  for (const channel of ['/other', '/former', '/wanted']) await a.server.publish(channel, `on ${channel}`);
  await subscriber.receive();
  t.strictSame(heard.match(/on \/\w+/g), ['on /wanted']);
  await subscriber.disconnect();
  await until(() => redis.cli('scard', `perihelion:follows:${b.server.node.id}`) === '1');
});

test('F13: a message to a user on another node arrives once, though both nodes share /**', async (t) => {
  const { nodes } = await startCluster(t, 2);
  const [a, b] = nodes;
  const bystander = await newSession(t, a.url, { subscribe: ['/**'] });
  const anns = await Promise.all(
    nodes.map(({ url }) => newSession(t, url, { ext: { user: 'ann' }, subscribe: ['/**'] })),
  );
  await a.server.deliverToUser('ann', '/inbox', 'for ann');
  await b.server.publish('/all', 'for all');
  for (const ann of anns) t.strictSame(dataOf(await ann.receive(2)), ['for ann', 'for all']);
  t.strictSame(dataOf(await bystander.receive()), ['for all']);
});

test('a user can be reached from another node as soon as the handshake is answered', async (t) => {
  const { nodes } = await startCluster(t, 2);
  const [a, b] = nodes;
  // The node's word to Redis is slow, and its answer to the client is not.
  b.cable.onRequest = (chunk, target) => !!setTimeout(() => target.write(chunk), 100) && false;
  const ann = await newSession(t, b.url, { ext: { user: 'ann' } });
  await a.server.deliverToUser('ann', '/inbox', 'first');
  await ann.subscribe('/a');
  await a.server.publish('/a', 'second');
  t.equal((await ann.receive())[0].data, 'first');
});

test('disconnectUser ends the sessions of that user on every node, and no other', async (t) => {
  const { nodes } = await startCluster(t, 3);
  const [a, b, c] = nodes;
  const anns = await Promise.all([a, b].map(({ url }) => newSession(t, url, { ext: { user: 'ann' } })));
  const bob = await newSession(t, b.url, { ext: { user: 'bob' } });
  await c.server.deliverToUser('ann', '/inbox', 'bye');
  await c.server.disconnectUser('ann');
  for (const ann of anns) t.match(await ann.receive(2), [{ data: 'bye' }, { channel: '/meta/disconnect' }]);
  t.match(await bob.poll(), { successful: true });
  t.strictSame([a.server.sessions.length, b.server.sessions.length], [0, 1]);
});

test('F28: a client on /** can neither see nor forge the traffic between nodes', async (t) => {
  const { redis, nodes } = await startCluster(t, 2);
  const [a, b] = nodes;
  const ann = await newSession(t, b.url, { transport: 'long-polling', ext: { user: 'ann' }, subscribe: ['/end'] });
  const spy = await newSession(t, a.url, { subscribe: ['/**'] });
  const topics = redis.cli('smembers', `perihelion:follows:${b.server.node.id}`).split('\n');
  const names = [...topics, ...redis.cli('pubsub', 'channels').split('\n')].filter((name) => name !== '/end');
  t.ok(names.includes('user:ann'));

  const order = { op: 'disconnect', to: { user: 'ann' } };
  for (const name of names) {
    t.match(await spy.subscribe(name), { successful: false });
    t.match(await spy.publish(name, order, order), { successful: false });
    await spy.publish(`/${name}`, order, { ...order, ext: order });
  }
  await a.server.deliverToUser('ann', '/inbox', 'secret');
  ann.url = a.url;
  t.strictSame(dataOf(await ann.receive()), ['secret']);
  await ann.publish('/end', 'end');
  while (!spy.texts.join().includes('"end"')) await spy.more();
  t.strictSame(dataOf(await ann.receive()), ['end']);
  t.notMatch(spy.texts.join(), new RegExp(`secret|${ann.clientId}`));
});

test('tasks on two nodes that increment one key all commit, and announce it in order', async (t) => {
  const { nodes } = await startCluster(t, 2);
  const subscriber = await newSession(t, nodes[0].url, { subscribe: ['/count'] });
  const increment = ({ server }) =>
    server.scheduler.runTask(async (tx) => {
      const count = (await tx.get('count')) ?? 0;
      tx.set('count', count + 1);
      await server.publish('/count', count);
    });
  await Promise.all(range(200).map((index) => increment(nodes[index % 2])));
  t.strictSame(dataOf(await subscriber.receive(200)), range(200));
});
