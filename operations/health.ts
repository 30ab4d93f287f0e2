import type { FastifyPluginAsync } from 'fastify';
import { type BayeuxServer, parseOptions } from '../src/index.js';
import { type HealthOptions, healthOptions, QUIET } from './options.js';
import { sendJson } from './problem.js';

type Readiness = 'ready' | 'starting' | 'draining' | 'store_unavailable';

/** `GET /healthz` says that the process answers, and `GET /readyz` that it should be sent clients. Both are open. */
export const health: FastifyPluginAsync<HealthOptions> = async (fastify, options) => {
  const { server } = parseOptions(healthOptions, options, 'health options');
  fastify.get('/healthz', QUIET, (_, reply) => sendJson(reply, JSON.stringify({ status: 'ok' })));
  fastify.get('/readyz', QUIET, (_, reply) => {
    const status = readinessOf(server);
    return sendJson(reply.code(status === 'ready' ? 200 : 503), JSON.stringify({ status }));
  });
};

export function readinessOf({ state, node }: BayeuxServer): Readiness {
  if (state === 'running') return node.isAvailable ? 'ready' : 'store_unavailable';
  return state === 'new' || state === 'starting' ? 'starting' : 'draining';
}
