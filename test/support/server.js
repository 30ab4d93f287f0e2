import Fastify from 'fastify';
import { BayeuxServer } from 'perihelion';
import { ack, binary, timesync } from 'perihelion/extensions';
import { bayeux } from 'perihelion/fastify';

/**
 * A listening server with the command's extensions and then `extensions`, closed in the test's teardown.
 * `plugin` and `fastify` hold the options of those two, and `prepare(server, app)` runs before it starts.
 * `logs` collects what it logs, as { level, details, message }.
 */
export async function startServer(t, { extensions = [], plugin, fastify, prepare, port = 0, ...options } = {}) {
  const logs = [];
  const logAt = (level) => [level, (details, message) => logs.push({ level, details, message })];
  const logger = Object.fromEntries(['debug', 'info', 'warn', 'error'].map(logAt));
  const server = new BayeuxServer({ logger, extensions: [ack(), timesync(), binary(), ...extensions], ...options });
  const app = Fastify({ forceCloseConnections: true, ...fastify });
  t.teardown(() => app.close());
  await prepare?.(server, app);
  await app.register(bayeux, { server, ...plugin });
  const origin = await app.listen({ port, host: '127.0.0.1' });
  return { server, app, logs, origin, url: `${origin}/cometd`, port: app.server.address().port };
}
