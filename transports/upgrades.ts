// @fastify/websocket takes every upgrade that reaches the server it listens to. Ours listens to a
// stand-in and is passed only our own, so that the host's upgrades and requests stay its own.
import websocket from '@fastify/websocket';
import type { FastifyInstance } from 'fastify';
import { EventEmitter } from 'node:events';
import type { IncomingMessage, Server } from 'node:http';
import type { Duplex } from 'node:stream';
import { Server as TlsServer } from 'node:tls';

/** Makes `wsHandler` work on the routes under `path`. */
export async function acceptUpgrades(fastify: FastifyInstance, path: string, maxPayload: number): Promise<void> {
  // Nobody else would close an upgrade that a hook has answered with a status.
  fastify.addHook('onResponse', (request, _, done) => {
    closeIfUpgrade(request.raw);
    done();
  });
  if (fastify.hasDecorator('websocketServer')) return;
  const standIn = new EventEmitter() as Server;
  await fastify.register(websocket, { options: { server: standIn, maxPayload, clientTracking: false } });

  const { server } = fastify;
  const onUpgrade = (request: IncomingMessage, socket: Duplex & { _httpMessage?: unknown }, head: Buffer): void => {
    // The host's own @fastify/websocket, registered after us, has routed it already.
    if (socket._httpMessage) return;
    if (isWebSocketUnder(path, request)) standIn.emit('upgrade', request, socket, head);
    else if (server.listenerCount('upgrade') === 1) serveWithoutUpgrade(server, request, socket, head);
  };
  fastify.addHook('onReady', async () => void server.on('upgrade', onUpgrade));
  fastify.addHook('preClose', async () => void server.off('upgrade', onUpgrade));
}

/** Node has let go of an upgrading connection, and will not read another request from it. */
export function closeIfUpgrade(request: IncomingMessage & { upgrade?: boolean }): void {
  if (request.upgrade) request.socket.destroySoon();
}

function isWebSocketUnder(path: string, { url = '', headers, method }: IncomingMessage): boolean {
  const isUnder = url.startsWith(path) && /^$|^[/?]/.test(url.slice(path.length));
  return isUnder && method === 'GET' && headers.upgrade?.toLowerCase() === 'websocket';
}

/**
 * Without our listener Node would have ignored the wish to upgrade, which Java's HTTP client adds to
 * plain requests. To get that back, the request is parsed again without it.
 */
function serveWithoutUpgrade(server: Server, request: IncomingMessage, socket: Duplex, head: Buffer): void {
  const lines = [`${request.method} ${request.url} HTTP/${request.httpVersion}`];
  for (let index = 0; index < request.rawHeaders.length; index += 2) {
    const [name, value] = request.rawHeaders.slice(index, index + 2);
    if (name?.toLowerCase() !== 'upgrade') lines.push(`${name}: ${value}`);
  }
  socket.unshift(Buffer.concat([Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1'), head]));
  server.emit(server instanceof TlsServer ? 'secureConnection' : 'connection', socket);
}
