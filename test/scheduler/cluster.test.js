import { redisEngine } from 'perihelion/redis';
import t from 'tap';
import { needsRedis, startRedis } from '../support/redis.js';
import { checkSerializability } from './serializability.js';
import { increment, startServer, stored } from './support.js';

t.test('with tasks on two nodes', needsRedis, async (t) => {
  const { url } = await startRedis(t);
  const startNodes = (t, prefix) =>
    Promise.all([1, 2].map(() => startServer(t, { engine: redisEngine({ url, prefix }) })));

  t.test('concurrent tasks equal a serial run, which the subscribers of both nodes see', async (t) => {
    const servers = (await startNodes(t, 'serial:')).map(({ server }) => server);
    t.ok((await checkSerializability(servers, { seed: 3, runs: 60 })) > 300);
  });

  t.test('1,000 increments of one key all commit', async (t) => {
    const nodes = await startNodes(t, 'hot:');
    await Promise.all(
      Array.from({ length: 1_000 }, (_, index) => nodes[index % 2].scheduler.runTask(increment('hot'))),
    );
    t.strictSame(await stored(nodes[0].scheduler), { hot: 1_000 });
    t.comment(`${nodes[0].scheduler.stats.retries + nodes[1].scheduler.stats.retries} retries`);
  });
});
