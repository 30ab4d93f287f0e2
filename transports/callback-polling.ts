import type { FastifyReply, FastifyRequest } from 'fastify';
import { Refusal, refusals, type ServerTransport } from '../src/index.js';
import { batchInForm, formValues } from './form.js';
import { type Envelope, HttpPeer, turnAway } from './http-peer.js';
import type { Endpoint } from './options.js';
import { httpRefusals } from './refusals.js';

const TRANSPORT: ServerTransport = { name: 'callback-polling', metaConnectDeliveryOnly: true };
const CALLBACK = /^[\w.-]{1,64}$/;

export function callbackPoll(request: FastifyRequest, reply: FastifyReply, endpoint: Endpoint): void {
  const query = request.url.slice(request.url.indexOf('?') + 1);
  const callback = callbackIn(query, endpoint);
  if (callback instanceof Refusal) return turnAway(reply, endpoint, callback);
  const batch = batchInForm(query);
  if (batch instanceof Refusal) return turnAway(reply, endpoint, batch);
  const limit = endpoint.server.settings.limits.maxMessageBytes;
  if (Buffer.byteLength(batch) > limit) return turnAway(reply, endpoint, refusals.messageTooLarge(limit));
  reply.header('x-content-type-options', 'nosniff');
  // A body means nothing here, and Node would keep its every chunk for as long as a connect is held.
  request.raw.resume();
  new HttpPeer(reply, endpoint, scriptCalling(callback)).serve(batch);
}

function callbackIn(query: string, { callbackParameter }: Endpoint): string | Refusal {
  const names = formValues(query, callbackParameter);
  if (names instanceof Refusal) return names;
  if (names[0] === undefined) return httpRefusals.noTransport;
  return CALLBACK.test(names[0]) ? names[0] : httpRefusals.callbackInvalid;
}

/** Some browser plugins guess a type from the first bytes. The leading comment keeps a client from choosing those. */
function scriptCalling(callback: string): Envelope {
  return {
    transport: TRANSPORT,
    contentType: 'text/javascript;charset=UTF-8',
    wrap: (json) => `/**/${callback}(${asScript(json)});`,
  };
}

/** JSON is not quite JavaScript: old engines end a line at U+2028, and a `__proto__` key would set a prototype. */
function asScript(json: string): string {
  return json
    .replaceAll('\u2028', '\\u2028')
    .replaceAll('\u2029', '\\u2029')
    .replace(/(?<=[{,])"__proto__":/g, '["__proto__"]:');
}
