import type { onRequestHookHandler } from 'fastify';
import { createHash, timingSafeEqual } from 'node:crypto';
import { type BayeuxServer, Refusal } from '../src/index.js';
import { sendProblem } from './problem.js';

const UNAUTHORIZED = new Refusal(401, 'unauthorized', { reason: 'send the API key as "Authorization: Bearer KEY"' });
const BEARER = /^bearer +/i;

/** All digests have the same length, so the time that a comparison takes does not reveal the length of the key. */
const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest();

/** A hook that turns away requests without the key, before their body is read. */
export function requireKey(server: BayeuxServer, key: string): onRequestHookHandler {
  const expected = digestOf(key);
  return ({ headers: { authorization = '' } }, reply, done) => {
    if (BEARER.test(authorization) && timingSafeEqual(digestOf(authorization.replace(BEARER, '')), expected)) done();
    else void sendProblem(reply.header('www-authenticate', 'Bearer'), server, UNAUTHORIZED);
  };
}
