import type { FastifyInstance, FastifyPluginAsync, FastifyReply, FastifyRequest } from 'fastify';
import type { WebSocket } from 'ws';
import { parseOptions, type Refusal } from '../src/index.js';
import { mendContentType, readBody } from './body.js';
import { callbackPoll } from './callback-polling.js';
import { turnAway } from './http-peer.js';
import { longPoll } from './long-polling.js';
import { type BayeuxPluginOptions, type Endpoint, pluginOptions } from './options.js';
import { corsHeaders, provenanceOf } from './origin.js';
import { httpRefusals } from './refusals.js';
import { acceptUpgrades } from './upgrades.js';
import { serveSocket } from './websocket.js';
import { UsualHead } from './wire/direct-response.js';

/**
 * Serves `server` at `path` over long-polling, callback-polling and WebSocket, and starts and stops it
 * with the app. It is encapsulated: the host's body parsers, hooks and routes stay as they are.
 */
export const bayeux: FastifyPluginAsync<BayeuxPluginOptions> = async (fastify, options) => {
  const endpoint: Endpoint = { ...parseOptions(pluginOptions, options, 'plugin options'), usualHead: new UsualHead() };
  const { server, transports } = endpoint;
  const path = endpoint.path.replace(/\/+$/, '');

  // Faye uses its transport for other origins only if the handshake lists it under its own name.
  const names = transports.includes('long-polling') ? [...transports, 'cross-origin-long-polling'] : transports;
  const log = fastify.log.level ? fastify.log : undefined;
  server.addTransports(names, log);
  fastify.addHook('onReady', () => server.start());
  fastify.addHook('preClose', () => server.stop());

  // A line per poll would drown the log, and a URL may hold a clientId or a token.
  const quiet = log?.child({}, { level: 'warn' });
  if (quiet) fastify.setChildLoggerFactory(() => quiet);
  fastify.addHook('onRequest', (request, reply, done) => {
    if (request.method === 'POST') mendContentType(request);
    if (admits(request, reply, endpoint)) done();
  });

  // CometD's client appends the type of the message, and Salesforce's an API version.
  const urls = [path || '/', `${path}/*`];
  addPostRoutes(fastify, urls, endpoint);
  // These routes get a context of their own, so that the hooks of @fastify/websocket do not run for every poll.
  await fastify.register(async (inner) => {
    if (transports.includes('websocket'))
      await acceptUpgrades(inner, fastify.prefix + path, server.settings.limits.maxMessageBytes);
    for (const url of urls) addOtherRoutes(inner, url, endpoint);
  });
};

function addPostRoutes(fastify: FastifyInstance, urls: readonly string[], endpoint: Endpoint): void {
  fastify.removeAllContentTypeParsers();
  // Fastify remembers which content types a pattern has matched, but parses them anew for its catch-all.
  for (const type of [/^./, '*']) {
    fastify.addContentTypeParser(type, (request, stream, done) =>
      readBody(request, stream, endpoint, (body) => done(null, body)),
    );
  }
  const isOffered = endpoint.transports.includes('long-polling');
  for (const url of urls) {
    fastify.post<{ Body: string | Refusal | undefined }>(url, (request, reply) => {
      if (isOffered) longPoll(request, reply, endpoint, request.body);
      else turnAway(reply, endpoint, httpRefusals.noTransport);
    });
  }
}

function addOtherRoutes(fastify: FastifyInstance, url: string, endpoint: Endpoint): void {
  const { transports } = endpoint;
  const noTransport = (_: FastifyRequest, reply: FastifyReply): void =>
    turnAway(reply, endpoint, httpRefusals.noTransport);
  fastify.route({
    url,
    method: 'GET',
    exposeHeadRoute: false,
    handler: transports.includes('callback-polling')
      ? (request, reply) => callbackPoll(request, reply, endpoint)
      : noTransport,
    wsHandler: transports.includes('websocket')
      ? (socket, request) => takeSocket(socket, request, endpoint)
      : undefined,
  });
  fastify.route({ url, method: 'OPTIONS', handler: (_, reply) => void reply.code(204).send() });
  fastify.route({ url, method: ['PUT', 'PATCH', 'DELETE', 'HEAD'], handler: noTransport });
}

function takeSocket(socket: WebSocket, request: FastifyRequest, endpoint: Endpoint): void {
  // A host that shares its @fastify/websocket would broadcast to it, and close it ahead of its last messages.
  request.server.websocketServer.clients?.delete(socket);
  // The server may have closed its sockets already, and this one would keep the app from closing.
  if (['stopping', 'stopped'].includes(endpoint.server.state)) socket.terminate();
  else serveSocket(socket, request, endpoint);
}

/** Turns away pages of other origins, before any message is read. */
function admits(request: FastifyRequest, reply: FastifyReply, endpoint: Endpoint): boolean {
  const provenance = provenanceOf(request, endpoint.allowOrigins);
  if (provenance === 'listed') reply.headers(corsHeaders(request));
  if (provenance !== 'foreign') return true;
  // A browser hides the response from the page, so the log has to tell its developer.
  const origin = request.headers.origin ?? request.headers.referer?.split('/', 3).join('/');
  endpoint.server.warn(
    { origin },
    'Refused a page of another origin. To allow it, list it in allowOrigins (--allow-origin).',
  );
  turnAway(reply, endpoint, httpRefusals.originNotAllowed);
  return false;
}
