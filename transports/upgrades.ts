// @fastify/websocket takes every upgrade that reaches the server it listens to. Ours listens to a
// stand-in and is passed only our own, so that the host's upgrades and requests stay its own.
import websocket from '@fastify/websocket';
import type { FastifyInstance } from 'fastify';
import { EventEmitter } from 'node:events';
import type { IncomingMessage, Server } from 'node:http';
import type { Duplex } from 'node:stream';
import { Server as TlsServer } from 'node:tls';

interface Mount {
  readonly urls: RegExp;
  readonly standIn: EventEmitter;
}

/** The mounts on each HTTP server. They share one listener, so that it can tell whether anyone else listens. */
const mountsOn = new WeakMap<Server, Set<Mount>>();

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
  const mount = { urls: urlsUnder(path), standIn };
  const mounts = mountsOn.get(server) ?? new Set();
  mountsOn.set(server, mounts);
  fastify.addHook('onReady', async () => {
    if (mounts.add(mount).size === 1) server.on('upgrade', onUpgrade);
  });
  fastify.addHook('preClose', async () => {
    if (mounts.delete(mount) && mounts.size === 0) server.off('upgrade', onUpgrade);
  });
}

function onUpgrade(
  this: Server,
  request: IncomingMessage,
  socket: Duplex & { _httpMessage?: unknown },
  head: Buffer,
): void {
  // The host's own @fastify/websocket, registered after us, has routed it already, or another listener refused it.
  if (socket._httpMessage || !socket.writable) return;
  const mount = [...(mountsOn.get(this) ?? [])].find(({ urls }) => urls.test(request.url ?? ''));
  const isWebSocket = request.method === 'GET' && request.headers.upgrade?.toLowerCase() === 'websocket';
  if (mount && isWebSocket) mount.standIn.emit('upgrade', request, socket, head);
  else if (mount || this.listenerCount('upgrade') === 1) serveWithoutUpgrade(this, request, socket, head);
}

/** Node has let go of an upgrading connection, and will not read another request from it. */
export function closeIfUpgrade(request: IncomingMessage & { upgrade?: boolean }): void {
  if (request.upgrade) request.socket.destroySoon();
}

/** `path` is a route, whose prefix may end in a slash or hold parameters, as in `/:tenant/cometd`. */
function urlsUnder(path: string): RegExp {
  const segments = path.split('/').filter(Boolean);
  const patterns = segments.map((segment) => (segment.includes(':') ? '[^/?]+' : segment.replace(/\W/g, '\\$&')));
  return new RegExp(`^${patterns.map((pattern) => `/${pattern}`).join('')}(?:[/?]|$)`);
}

/**
 * Java's HTTP client adds an `Upgrade` header to plain requests. Node ignores that header only while nobody listens
 * for upgrades. Since we do, such a request is parsed again without the header.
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
