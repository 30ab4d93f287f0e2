import Fastify, { type FastifyInstance } from 'fastify';
import ipaddr from 'ipaddr.js';
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { type AddressInfo, isIPv6 } from 'node:net';
import type { SecureContextOptions } from 'node:tls';
import { errorOf, messageOf } from '../src/index.js';
import { readKey } from './files/keys.js';
import { codeOf } from './files/text.js';
import type { Settings } from './settings/schema.js';
import { boundWaitingRequests } from './waiting-requests.js';

/** After a restart every client connects at once, and Node's default is 511. The kernel cuts it to its own limit. */
const BACKLOG = 65_535;

/** Makes an app with TLS and deadlines, but no routes. It has no logger, because Fastify would then time every poll. */
export function createApp(settings: Settings): FastifyInstance {
  const { headersTimeout, transferTimeout, keepAliveTimeout, trustProxy, tls } = settings;
  // These deadlines end once a request has arrived, so none of them cuts a poll that is being held.
  const requestTimeout = headersTimeout + transferTimeout;
  const http = { headersTimeout, requestTimeout, connectionsCheckingInterval: Math.min(headersTimeout, 1000) };
  const app = Fastify({
    ...(tls ? { https: { ...http, ...credentials(tls), handshakeTimeout: headersTimeout } } : { http }),
    requestTimeout,
    keepAliveTimeout,
    trustProxy,
    return503OnClosing: false,
  });
  // The routes that take a body read it themselves. Fastify would read one even to say that a route is unknown.
  app.removeAllContentTypeParsers();
  boundWaitingRequests(app.server);
  return app;
}

function credentials({ key, cert, passphrase }: NonNullable<Settings['tls']>): SecureContextOptions {
  const options = { key: readKey(key), cert: readKey(cert), passphrase };
  try {
    // Node takes an empty file for none, and a key of another type for a second pair: each handshake would then fail.
    const isPair = new X509Certificate(options.cert).checkPrivateKey(
      createPrivateKey({ key: options.key, passphrase }),
    );
    if (isPair) return options;
  } catch (error) {
    throw errorOf('TLS_UNUSABLE', messageOf(error));
  }
  throw errorOf('TLS_UNUSABLE', 'the certificate is for another key');
}

/** Resolves to the origin that it listens at. For port 0, that has the port which the system chose. */
export async function listen(app: FastifyInstance, { host, port, tls }: Settings): Promise<string> {
  await app.ready();
  try {
    await app.listen({ host, port, backlog: BACKLOG });
  } catch (error) {
    if (codeOf(error) === 'EADDRINUSE') throw errorOf('PORT_IN_USE', host, port);
    throw errorOf('CANNOT_LISTEN', host, port, messageOf(error));
  }
  return `${tls ? 'https' : 'http'}://${isIPv6(host) ? `[${host}]` : host}:${(app.server.address() as AddressInfo).port}`;
}

export function isLoopbackOnly(app: FastifyInstance): boolean {
  return (app.addresses() as AddressInfo[]).every(({ address }) => ipaddr.process(address).range() === 'loopback');
}
