import type { BayeuxServer, Extension, Permission, SecurityPolicy, ServerSession } from '../../src/index.js';
import { parseOptions } from '../../src/index.js';
import { allows, type Claims } from './grant.js';
import { asymmetricKey, secretKey } from './keys.js';
import { Logins } from './logins.js';
import { type JwtOptions, jwtOptions } from './options.js';
import { tokenRefusals } from './refusals.js';
import type { Verify } from './verify.js';

/** What RFC 7518 asks of a key for HS256. */
const SAFE_SECRET_BYTES = 32;

export interface JwtExtension extends Extension {
  /** All claims of the session's token in force, from before `canHandshake`. A local session has none. */
  claimsOf(session: ServerSession): Claims | undefined;
}

/** Admits only clients with a valid token, names them by its `sub`, and holds them to its channels and its expiry. */
export function jwt(options: JwtOptions): JwtExtension {
  const settings = parseOptions(jwtOptions, options, 'jwt options');
  const { secret, publicKey } = settings;
  const pinned = secret
    ? secretKey(secret)
    : publicKey === undefined
      ? undefined
      : asymmetricKey('publicKey', publicKey);
  let host: BayeuxServer | undefined;
  // Loaded here, so that a server without tokens never loads jose.
  const verifying: Promise<Verify> = import('./verify.js').then(({ verifier }) =>
    verifier(settings, pinned, (error) => host?.report(error, 'Reading the key set')),
  );
  const logins = new Logins(async (token) => (await verifying)(token));

  return {
    name: 'jwt',

    install(server) {
      host = server;
      server.addPolicy(policyOf(logins));
      server.addListener({
        sessionAdded: (session) => logins.of(session)?.watch(),
        sessionRemoved: (session) => logins.of(session)?.unwatch(),
        async starting() {
          await verifying;
          if (secret === undefined || Buffer.byteLength(secret) >= SAFE_SECRET_BYTES) return;
          const remedy = `Use at least ${SAFE_SECRET_BYTES} random bytes, as from: openssl rand -hex 32`;
          server.logger.warn({}, `The token secret is short enough to be guessed from any token. ${remedy}`);
        },
      });
    },

    incoming: (session, message) => logins.read(session, message),
    claimsOf: (session) => logins.of(session)?.grant.claims,
  };
}

function policyOf(logins: Logins): SecurityPolicy {
  const check = (session: ServerSession, operation: 'subscribe' | 'publish', channelId: string): Permission => {
    const login = logins.of(session);
    return (login ? allows(login.grant, operation, channelId) : session.isLocalSession) || tokenRefusals[operation];
  };
  return {
    canHandshake: (_, session) => session.isLocalSession || logins.of(session) !== undefined,
    canCreate: (_, session, id, { channel }) =>
      check(session, channel === '/meta/subscribe' ? 'subscribe' : 'publish', id),
    canSubscribe: (_, session, channel) => check(session, 'subscribe', channel.id),
    canPublish: (_, session, channel) => check(session, 'publish', channel.id),
  };
}
