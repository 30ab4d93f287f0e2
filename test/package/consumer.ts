// Compiled against the installed tarball, and never run.
import Fastify from 'fastify';
import { BayeuxServer, PerihelionError, type Plugin, type SecurityPolicy } from 'perihelion';
import { defineApp, Delivery } from 'perihelion/app';
import { ack, jwt, payloadSchemas, replay } from 'perihelion/extensions';
import { bayeux, health } from 'perihelion/fastify';
import { lmdbEngine } from 'perihelion/lmdb';
import { redisEngine } from 'perihelion/redis';
import { z } from 'zod';

export * as client from 'perihelion/client';

const securityPolicy: SecurityPolicy = {
  canPublish: (_, session, channel) => session.user !== null && channel.id.startsWith('/orders/'),
};
const schemas = payloadSchemas({ '/orders/*': z.object({ id: z.number() }) });
const server = new BayeuxServer({
  securityPolicy,
  engine: process.env.REDIS_URL ? redisEngine({ url: process.env.REDIS_URL }) : lmdbEngine({ path: 'data' }),
  extensions: [ack(), jwt({ secret: 'secret' }), schemas, replay({ channels: ['/orders/*'] })],
  limits: { maxSessions: 10 },
});

await schemas.channel('/orders/new').publish({ id: 1 });
// @ts-expect-error The schema wants a number.
await schemas.channel('/orders/new').publish({ id: '1' });
// @ts-expect-error There is no such option.
new BayeuxServer({ timout: 1 });

export const attempt: number = await server.scheduler.runTask((tx) => tx.attempt);
export const isTaken = (error: unknown): boolean => error instanceof PerihelionError && error.code === 'NAME_EXISTS';
export const plugin: Plugin<{ greeting: string }> = (host, { greeting }) => {
  host.addService('/service/hello', () => greeting);
};
export const game = defineApp({
  async initialize(_, ctx) {
    await ctx.channels.createChannel('/lobby', null, Delivery.RELIABLE);
  },
  loggedIn: () => null,
});

const app = Fastify();
await app.register(bayeux, { server, path: '/cometd' });
await app.register(health, { server });
