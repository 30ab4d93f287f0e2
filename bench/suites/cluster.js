// Nodes that share a Redis. They share the server's core too, so CPU time means more here than rates do.
import { startRedis, startServer } from '../harness/servers.js';
import { SCENARIOS } from './base.js';
import { against } from './contenders.js';

async function startCluster(scope, name, size) {
  const redis = await startRedis(scope);
  const nodes = [];
  while (nodes.length < size) nodes.push(await startServer(scope, name, { redis }));
  return { redis, nodes };
}

async function burstWithRedis(scope) {
  const { nodes } = await startCluster(scope, 'perihelion', 1);
  return scope.drive('rounds', { server: nodes[0], ...SCENARIOS.burst });
}

/** Few subscribers, so that the way between the nodes is most of the cost. */
const crossNode = (name) => async (scope) => {
  const { redis, nodes } = await startCluster(scope, name, 2);
  const scenario = { sessions: 10, channels: 1, burst: 20 };
  const job = { entry: nodes[0], server: nodes[1], processes: [redis, ...nodes], ...scenario };
  const { perCpuSecond } = await scope.drive('rounds', job);
  return { publishMicros: (1e6 * scenario.sessions) / perCpuSecond };
};

const fanOut = (receivers, inFlight) => async (scope) => {
  const { redis, nodes } = await startCluster(scope, 'perihelion', 1 + receivers);
  return scope.drive('in-flight', { server: nodes[0], listeners: nodes.slice(1), redis, inFlight });
};

async function idleWithRedis(scope) {
  const { redis, nodes } = await startCluster(scope, 'perihelion', 1);
  return scope.drive('idle', { server: nodes[0], redis, ...SCENARIOS.idle });
}

export default [
  {
    name: 'burst-redis',
    about: "a node's burst figure with Redis and alone",
    contenders: { alone: against('perihelion', 'rounds', SCENARIOS.burst), 'with-redis': burstWithRedis },
    targets: [{ figure: 'perCpuSecond', of: 'with-redis', to: 'alone', atLeast: 0.7 }],
  },
  {
    name: 'cross-node',
    about: 'CPU of both nodes and Redis for a message to ten subscribers on another node',
    contenders: { perihelion: crossNode('perihelion'), 'socket.io': crossNode('socket.io') },
    targets: [{ figure: 'publishMicros', of: 'perihelion', to: 'socket.io', below: 1 }],
  },
  {
    name: 'sizing',
    about: 'the costs to size a cluster by: per publish, per receiving node and per session',
    once: true,
    contenders: {
      'to-1-node': fanOut(1, 256),
      'to-5-nodes': fanOut(5, 256),
      'to-1-node-unbatched': fanOut(1, 1),
      'to-5-nodes-unbatched': fanOut(5, 1),
      idle: idleWithRedis,
    },
    derive(figures) {
      const derived = {};
      for (const suffix of ['', '-unbatched']) {
        const [one, five] = [figures[`to-1-node${suffix}`], figures[`to-5-nodes${suffix}`]];
        if (one && five) derived[`slope${suffix}`] = { redisMicrosPerNode: (five.redisMicros - one.redisMicros) / 4 };
      }
      return derived;
    },
    targets: [],
  },
];
