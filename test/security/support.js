import { createRequire } from 'node:module';
import { SignJWT } from 'jose';
import { jwt } from 'perihelion/extensions';
import { startServer } from '../support/server.js';

export const SECRET = 'a secret of more than thirty-two bytes';
export const now = () => Date.now() / 1000;

/** A token with exactly these claims, signed without the code under test. */
export function tokenOf(claims, { key = Buffer.from(SECRET), alg = 'HS256', ...header } = {}) {
  return new SignJWT(claims).setProtectedHeader({ alg, ...header }).sign(key);
}

export async function startWithTokens(t, { tokens = { secret: SECRET }, extensions = [], ...options } = {}) {
  const extension = jwt(tokens);
  return { extension, ...(await startServer(t, { extensions: [extension, ...extensions], ...options })) };
}

/** Close it before its server, or it retries for good. */
export function newFaye(url, transport) {
  const { Client } = createRequire(import.meta.url)('faye');
  const client = new Client(url);
  if (transport !== 'websocket') client.disable('websocket');
  return client;
}
