import type { FastifyInstance, FastifyPluginAsync, FastifyReply, FastifyRequest, RouteShorthandOptions } from 'fastify';
import { parseOptions, type Refusal } from '../src/index.js';
import { readBody } from './body.js';
import { callbackPoll } from './callback-polling.js';
import { turnAway } from './http-peer.js';
import { longPoll } from './long-polling.js';
import { type BayeuxPluginOptions, type Endpoint, pluginOptions } from './options.js';
import { corsHeaders, provenanceOf } from './origin.js';
import { httpRefusals } from './refusals.js';
import { acceptUpgrades } from './upgrades.js';
import { serveSocket } from './websocket.js';

/**
 * Serves `server` at `path` over long-polling, callback-polling and WebSocket, and starts and stops it
 * with the app. It is encapsulated: the host's body parsers, hooks and routes stay as they are.
 */
export const bayeux: FastifyPluginAsync<BayeuxPluginOptions> = async (fastify, options) => {
  const endpoint: Endpoint = parseOptions(pluginOptions, options, 'plugin options');
  const { server, transports } = endpoint;
  const path = endpoint.path.replace(/\/+$/, '');

  // Faye uses its transport for other origins only if the handshake lists it under its own name.
  const names = transports.includes('long-polling') ? [...transports, 'cross-origin-long-polling'] : transports;
  server.addTransports(names, fastify.log.level ? fastify.log : undefined);
  fastify.addHook('onReady', () => server.start());
  fastify.addHook('preClose', () => server.stop());

  if (transports.includes('websocket'))
    await acceptUpgrades(fastify, fastify.prefix + path, server.settings.limits.maxMessageBytes);
  fastify.removeAllContentTypeParsers();
  fastify.addContentTypeParser('*', (request, stream, done) =>
    readBody(request, stream, endpoint, (body) => done(null, body)),
  );
  // CometD's client appends the type of the message, and Salesforce's an API version.
  for (const url of [path || '/', `${path}/*`]) addRoutes(fastify, url, endpoint);
};

function addRoutes(fastify: FastifyInstance, url: string, endpoint: Endpoint): void {
  const offers = (transport: Endpoint['transports'][number]): boolean => endpoint.transports.includes(transport);
  const noTransport = (_: FastifyRequest, reply: FastifyReply): void =>
    turnAway(reply, endpoint, httpRefusals.noTransport);
  const quiet = fastify.log.child({}, { level: 'warn' });
  const common: RouteShorthandOptions = {
    // A line per poll would drown the log, and a URL may hold a clientId or a token.
    childLoggerFactory: () => quiet,
    onRequest: (request, reply, done) => {
      if (admits(request, reply, endpoint)) done();
    },
  };

  fastify.route({
    ...common,
    url,
    method: 'POST',
    handler: offers('long-polling')
      ? (request, reply) => longPoll(request, reply, endpoint, request.body as string | Refusal | undefined)
      : noTransport,
  });
  fastify.route({
    ...common,
    url,
    method: 'GET',
    exposeHeadRoute: false,
    handler: offers('callback-polling') ? (request, reply) => callbackPoll(request, reply, endpoint) : noTransport,
    wsHandler: offers('websocket') ? (socket, request) => serveSocket(socket, request, endpoint) : undefined,
  });
  fastify.route({ ...common, url, method: 'OPTIONS', handler: (_, reply) => void reply.code(204).send() });
  fastify.route({ ...common, url, method: ['PUT', 'PATCH', 'DELETE', 'HEAD'], handler: noTransport });
}

/** Turns away pages of other origins, before any message is read. */
function admits(request: FastifyRequest, reply: FastifyReply, endpoint: Endpoint): boolean {
  const provenance = provenanceOf(request, endpoint.allowOrigins);
  if (provenance === 'listed') reply.headers(corsHeaders(request));
  if (provenance !== 'foreign') return true;
  // A browser hides the response from the page, so the log has to tell its developer.
  const origin = request.headers.origin ?? request.headers.referer?.split('/', 3).join('/');
  endpoint.server.logger.warn(
    { origin },
    'Refused a page of another origin. To allow it, list it in allowOrigins (--allow-origin).',
  );
  turnAway(reply, endpoint, httpRefusals.originNotAllowed);
  return false;
}
