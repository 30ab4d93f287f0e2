import { redisEngine } from 'perihelion/redis';
import { startCable } from '../support/cable.js';
import { startRedis } from '../support/redis.js';
import { startServer } from '../support/server.js';

/** Takes a handshake's word for who its user is. */
const namesUsers = {
  canHandshake(_, session, { ext }) {
    session.user = ext?.user ?? null;
    return true;
  },
};

/**
 * Servers in this process that share a Redis, each through a `cable` of its own.
 * `server()` gives the options of each, and `engine` and `redis` hold those of the other two.
 */
export async function startCluster(t, count, { server = () => ({}), engine, redis: redisOptions } = {}) {
  const redis = await startRedis(t, redisOptions);
  const nodes = [];
  while (nodes.length < count) {
    const cable = await startCable(t, redis.port);
    const url = `redis://127.0.0.1:${cable.port}`;
    const options = { securityPolicy: namesUsers, engine: redisEngine({ url, ...engine }), ...server() };
    nodes.push({ cable, cluster: options.engine.cluster, ...(await startServer(t, options)) });
  }
  return { redis, nodes };
}

export const dataOf = (messages) => messages.map(({ data }) => data);

export const range = (count) => Array.from({ length: count }, (_, index) => index);
