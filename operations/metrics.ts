import type { FastifyPluginAsync } from 'fastify';
import { parseOptions } from '../src/index.js';
import { requireKey } from './key.js';
import { type MetricsOptions, metricsOptions, QUIET } from './options.js';

/** `GET /metrics` in Prometheus's format, behind `key` if there is one. prom-client's global registry is left alone. */
export const metrics: FastifyPluginAsync<MetricsOptions> = async (fastify, options) => {
  const { server, key } = parseOptions(metricsOptions, options, 'metrics options');
  // Imported here, so that an app without metrics never loads prom-client.
  const { Instruments } = await import('./instruments.js');
  const instruments = new Instruments(server);
  const { registry } = instruments;
  fastify.addHook('onReady', async () => instruments.start());
  fastify.addHook('onClose', async () => instruments.stop());

  if (key !== undefined) fastify.addHook('onRequest', requireKey(server, key));
  fastify.get('/metrics', QUIET, async (_, reply) =>
    reply
      .type(registry.contentType)
      .header('cache-control', 'no-store')
      .send(await registry.metrics()),
  );
};
