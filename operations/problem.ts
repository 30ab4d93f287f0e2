import type { FastifyReply } from 'fastify';
import type { BayeuxServer, Refusal } from '../src/index.js';
import { discardBody } from '../transports/index.js';

/** Answers with `{ error, message, index }`, where `index` is the place of the entry at fault. */
export function sendProblem(reply: FastifyReply, server: BayeuxServer, refusal: Refusal, index?: number): FastifyReply {
  server.countRefusal(refusal);
  discardBody(reply.request);
  return sendJson(reply.code(refusal.code), JSON.stringify({ error: refusal.kind, message: reasonOf(refusal), index }));
}

/** It sends text, so that the host app's serializers are not used. */
export function sendJson(reply: FastifyReply, json: string): FastifyReply {
  return reply.type('application/json; charset=utf-8').header('cache-control', 'no-store').send(json);
}

/** The middle of `code:reason:text`. */
export function reasonOf({ error, kind }: Refusal): string {
  const rest = error.slice(error.indexOf(':') + 1);
  return (rest.endsWith(`:${kind}`) ? rest.slice(0, -kind.length - 1) : rest.replace(/^:/, '')) || kind;
}
