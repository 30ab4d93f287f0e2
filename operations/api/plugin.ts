import type { FastifyError, FastifyInstance, FastifyPluginAsync, FastifyReply, FastifyRequest } from 'fastify';
import type { BayeuxServer, Message } from '../../src/index.js';
import { encode, isKnownOutage, outageIn, parseOptions, PerihelionError, Refusal } from '../../src/index.js';
import { mendContentType, readBody } from '../../transports/index.js';
import { requireKey } from '../key.js';
import { apiOptions, type HttpApiOptions, QUIET } from '../options.js';
import { sendJson, sendProblem } from '../problem.js';
import { type Fingerprint, fingerprintOf, IdempotencyKeys } from './idempotency.js';
import { apiRefusals, EntryRefusal } from './refusals.js';
import { explain, parseBody, validatorCompiler } from './requests.js';
import { type ApiRefusal, type ApiResponse, type Call, type Route, routes } from './routes.js';
import { idempotencyHeader } from './schemas.js';

const ROUTE_UNKNOWN = apiRefusals.routeUnknown(routes.map(({ method, name }) => `${method} ${name}`).join(', '));

/**
 * Serves the API for back ends under `/api`. Whoever has the key acts as server code: no policy is asked.
 * It is encapsulated: the host's body parsers, validator and error handler stay as they are.
 */
export const httpApi: FastifyPluginAsync<HttpApiOptions> = async (fastify, options) => {
  const { server, key, idempotencyTtl, transferTimeout } = parseOptions(apiOptions, options, 'API options');
  const keys = new IdempotencyKeys(server, idempotencyTtl);
  let stopSweeping: (() => void) | undefined;
  fastify.addHook('onReady', async () => void (stopSweeping = keys.startSweeping()));
  fastify.addHook('onClose', async () => stopSweeping?.());

  fastify.addHook('onRequest', requireKey(server, key));
  fastify.addHook('onRequest', (request, _, done) => {
    if (request.method === 'POST') mendContentType(request);
    done();
  });
  fastify.removeAllContentTypeParsers();
  fastify.addContentTypeParser('*', (request, stream, done) =>
    readBody(request, stream, { server, transferTimeout }, (text) =>
      done(null, text instanceof Refusal ? text : parseBody(text, server.settings.limits)),
    ),
  );
  fastify.addHook('preValidation', ({ body }, reply, done) =>
    body instanceof Refusal ? void send(reply, server, body) : done(),
  );
  fastify.setValidatorCompiler(validatorCompiler());

  const addRoutes = async (api: FastifyInstance): Promise<void> => {
    api.setErrorHandler((error: FastifyError, _, reply) => send(reply, server, refusalFor(error, server)));
    api.setNotFoundHandler((_, reply) => send(reply, server, ROUTE_UNKNOWN));
    for (const route of routes) addRoute(api, route, server, keys);
  };
  await fastify.register(addRoutes, { ...QUIET, prefix: '/api' });
};

function addRoute(api: FastifyInstance, route: Route, server: BayeuxServer, keys: IdempotencyKeys): void {
  const isPost = route.method === 'POST';
  api.route({
    method: route.method,
    url: `/${route.name}`,
    schema: isPost ? { body: route.input, headers: idempotencyHeader } : { querystring: route.input },
    async handler(request, reply) {
      const input = isPost ? request.body : request.query;
      const commit: Call['commit'] = (work) => commitOnce(server, keys, fingerprintIn(request, route), reply, work);
      return send(reply, server, await route.answer({ server, input, commit }));
    },
  });
}

async function commitOnce(
  server: BayeuxServer,
  keys: IdempotencyKeys,
  fingerprint: Fingerprint | undefined,
  reply: FastifyReply,
  work: () => Promise<ApiRefusal>,
): Promise<ApiRefusal> {
  const result = await server.scheduler.runTask(async () => {
    const use = fingerprint ? await keys.useOf(fingerprint) : 'first';
    if (use !== 'first') return use;
    const refusal = await work();
    if (fingerprint && !refusal) await keys.record(fingerprint);
    return refusal;
  });
  if (result !== 'repeated') return result === 'reused' ? apiRefusals.keyReused : result;
  reply.header('idempotent-replayed', 'true');
  return undefined;
}

/** The body is encoded anew, so that white space does not make it another request. */
function fingerprintIn({ headers, body }: FastifyRequest, { name }: Route): Fingerprint | undefined {
  const key = headers['idempotency-key'] as string | undefined;
  return key === undefined ? undefined : fingerprintOf(key, name + ([body].flat() as Message[]).map(encode).join());
}

function send(reply: FastifyReply, server: BayeuxServer, response: ApiResponse): FastifyReply {
  if (typeof response === 'string') return sendJson(reply, response);
  if (response instanceof EntryRefusal) return sendProblem(reply, server, response.refusal, response.index);
  return sendProblem(response.code === 503 ? reply.header('retry-after', '1') : reply, server, response);
}

function refusalFor(error: FastifyError, server: BayeuxServer): Refusal | EntryRefusal {
  if (error.validation) return explain(error.validation, error.validationContext ?? 'request');
  if (error.statusCode && error.statusCode < 500)
    return new Refusal(error.statusCode, 'request_invalid', { reason: error.message });

  const code = error instanceof PerihelionError ? error.code : '';
  if (code === 'MESSAGE_TOO_LARGE') return apiRefusals.tooLarge(error.message);
  const outage = outageIn(error);
  if (outage === 'scheduler' || code === 'TASK_TIMEOUT') return apiRefusals.serverUnavailable(code);
  if (!isKnownOutage(error)) server.report(error, 'Answering an API request');
  if (outage === 'lost-answer') return apiRefusals.outcomeUnknown;
  return outage ? apiRefusals.storeUnavailable(code) : apiRefusals.internalError;
}
