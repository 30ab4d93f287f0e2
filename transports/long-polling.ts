import type { FastifyReply, FastifyRequest } from 'fastify';
import { Refusal } from '../src/index.js';
import { batchInForm } from './form.js';
import { type Envelope, HttpPeer, JSON_TYPE, turnAway } from './http-peer.js';
import type { Endpoint } from './options.js';
import { httpRefusals } from './refusals.js';

const ENVELOPE: Envelope = { transport: { name: 'long-polling' }, contentType: JSON_TYPE };

/** Clients label their bodies carelessly, so the text itself says whether it is a form. */
const FORM = /^[\w.%-]+=/;

export function longPoll(
  request: FastifyRequest,
  reply: FastifyReply,
  endpoint: Endpoint,
  body: string | Refusal | undefined,
): void {
  if (!body) return turnAway(reply, endpoint, httpRefusals.messageMissing);
  if (body instanceof Refusal) return turnAway(reply, endpoint, body);
  const isForm = FORM.test(body);
  const batch = isForm ? batchInForm(body) : body;
  if (batch instanceof Refusal) return turnAway(reply, endpoint, batch);
  // Faye's transport for pages of other origins posts forms, and browsers may withhold the cookie from them.
  const isCookieless = isForm && request.headers.origin !== undefined;
  new HttpPeer(reply, endpoint, ENVELOPE, isCookieless).serve(batch);
}
