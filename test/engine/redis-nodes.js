import { redisEngine } from 'perihelion/redis';
import { startCable } from '../support/cable.js';
import { commit, Host } from './support.js';

/** An open engine that reaches `redis` through a cable of its own. */
export async function startNode(t, redis, options) {
  const cable = await startCable(t, redis.port);
  const host = new Host();
  const engine = redisEngine({ url: `redis://127.0.0.1:${cable.port}`, ...options });
  await engine.open(host);
  t.teardown(() => engine.close());
  /** Commits one post, and notes its confirmation among the host's events. */
  const post = (topics, body, more) =>
    commit(engine, { posts: [{ topics: [topics].flat(), body }], committed: () => host.events.push(body), ...more });
  return { engine, cluster: engine.cluster, host, cable, post };
}

export async function startNodes(t, redis, count, options) {
  const nodes = [];
  while (nodes.length < count) nodes.push(await startNode(t, redis, options));
  await caughtUp(...nodes);
  return nodes;
}

/** Resolves once the nodes have received all that was committed before, since an outcome queues behind that. */
export async function caughtUp(...nodes) {
  await Promise.all(nodes.map(({ engine }) => commit(engine, {})));
}
