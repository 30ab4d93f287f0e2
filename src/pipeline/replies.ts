import { isMeta } from '../channel/channel-id.js';
import type { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import { EncodedMessage } from '../message/encoded-message.js';
import { CONNECT, type Message } from '../message/message.js';
import type { Core } from '../server/core.js';
import { ExtensionList } from '../server/extension-list.js';
import type { Extension } from '../server/hook-types.js';
import { joined, NONE } from '../util/lists.js';
import { andThen, type MaybePromise } from '../util/maybe-promise.js';
import type { Outcome, Request } from './request.js';

/** Completes a request's reply, shows it to the extensions, and hands it to the connection. */
export class Replies {
  readonly #core: Core;

  constructor(core: Core) {
    this.#core = core;
  }

  /** Every request gets exactly one reply: one that an extension vetoes is replaced by a bare refusal. */
  send(request: Request, refusal: Refusal | undefined): MaybePromise<void> {
    if (refusal) this.#refuse(request, refusal);
    else request.reply.successful = true;
    const { extensions } = this.#core;
    const own = request.liveSession?.extensionList ?? ExtensionList.EMPTY;
    const outgoing = joined(extensions.outgoing, own.outgoing);
    const isMetaReply = !request.refusal && isMeta(String(request.message.channel));
    const metaReply = isMetaReply ? joined(extensions.metaReply, own.metaReply) : NONE;
    const plain = !refusal && outgoing.length + metaReply.length === 0 && plainReply(request.reply);
    if (plain) return request.link.answer(request, plain);
    const veto = this.#askExtensions(request, metaReply, outgoing);
    return veto instanceof Promise ? veto.then((veto) => this.#write(request, veto)) : this.#write(request, veto);
  }

  #refuse(request: Request, refusal: Refusal): void {
    const { reply, session } = request;
    this.#core.counters.refused(refusal);
    markRefused(reply, refusal);
    if (request.isHandshake && session) this.#core.sessions.end(session, 'refused');
  }

  #askExtensions(request: Request, metaReply: readonly Extension[], outgoing: readonly Extension[]): Outcome {
    const { hooks } = this.#core;
    const { message, reply, liveSession: session } = request;
    const name = 'An outgoing extension';
    return andThen(
      hooks.veto(name, metaReply, (extension) => extension.metaReply?.(session, message, reply)),
      (veto) => veto ?? hooks.veto(name, outgoing, (extension) => extension.outgoing?.(session, session, reply)),
    );
  }

  #write(request: Request, veto: Refusal | undefined): void {
    const { reply } = request;
    if (veto) {
      for (const field of Object.keys(reply)) if (!ECHOED.has(field)) delete reply[field];
      this.#refuse(request, veto);
    }
    const plain = !veto && isPlainConnectReply(reply) && plainReply(reply);
    if (plain) return request.link.answer(request, plain);
    let json: string;
    try {
      json = JSON.stringify(reply);
    } catch (error) {
      this.#core.hooks.report(error, 'Encoding a reply');
      delete reply.subscription;
      if (!veto) this.#write(request, refusals.deleted);
      return;
    }
    request.link.answer(request, new EncodedMessage(json));
  }
}

const PLAIN_ID = /^\w*$/;
const ECHOED = new Set(['channel', 'id', 'subscription']);

/**
 * Most replies say only that all went well. Their channel and id must be known to be valid, and so ASCII
 * that needs no escaping.
 */
function plainReply({ channel, id, subscription, advice, ext }: Message): EncodedMessage | undefined {
  if (id === undefined || subscription !== undefined || advice !== undefined || ext !== undefined) return undefined;
  const json = `{"channel":"${channel}","id":"${id}","successful":true}`;
  return new EncodedMessage(json, json.length);
}

/** Whether the extensions, which see every connect's reply, have left this one plain. */
function isPlainConnectReply(reply: Message): boolean {
  if (reply.channel !== CONNECT || reply.successful !== true || reply.ext !== undefined) return false;
  return typeof reply.id === 'string' && PLAIN_ID.test(reply.id) && Object.keys(reply).length === 3;
}

/** Copies what extensions might change, because refusals are shared. */
export function markRefused(reply: Message, { error, advice, ext }: Refusal): Message {
  reply.successful = false;
  reply.error = error;
  if (advice) reply.advice = { ...advice };
  if (ext) reply.ext = { ...ext };
  return reply;
}
