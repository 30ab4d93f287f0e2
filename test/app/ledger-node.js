// A node of a cluster with a short lease: node ledger-node.js REDIS_URL PREFIX
import Fastify from 'fastify';
import { BayeuxServer } from 'perihelion';
import { bayeux } from 'perihelion/fastify';
import { redisEngine } from 'perihelion/redis';
import ledger from './ledger.js';

const [url, prefix] = process.argv.slice(2);
const server = new BayeuxServer({ engine: redisEngine({ url, prefix, lease: 1_500 }) });
await ledger(server);
const app = Fastify();
await app.register(bayeux, { server });
console.log(await app.listen({ host: '127.0.0.1', port: 0 }));
