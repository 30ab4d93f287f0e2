import { type Refusal, refusals } from '../errors/index.js';
import { CONNECT, EncodedMessage, isMeta, type Message } from '../message/index.js';
import { type Exchange, type Extension, ExtensionList, type Verdict } from '../model/index.js';
import type { Sessions } from '../registry/index.js';
import type { Counters, Hooks } from '../runtime/index.js';
import { andThen, joined, type MaybePromise, NONE } from '../util/index.js';

/** Completes the reply of an exchange, shows it to the extensions, and hands it to the connection. */
export class Replies {
  constructor(private readonly needs: { hooks: Hooks; counters: Counters; sessions: Sessions }) {}

  /** Every message gets exactly one reply. If an extension vetoes the reply, a bare refusal is sent in its place. */
  send(exchange: Exchange, refusal: Refusal | undefined): MaybePromise<void> {
    if (refusal) this.#refuse(exchange, refusal);
    else exchange.reply.successful = true;
    const { extensions } = this.needs.hooks;
    const own = exchange.liveSession?.extensionList ?? ExtensionList.EMPTY;
    const outgoing = joined(extensions.outgoing, own.outgoing);
    const isMetaReply = !exchange.refusal && isMeta(String(exchange.message.channel));
    const metaReply = isMetaReply ? joined(extensions.metaReply, own.metaReply) : NONE;
    const plain = !refusal && outgoing.length + metaReply.length === 0 && plainReply(exchange.reply);
    if (plain) return exchange.connection.answer(exchange, plain);
    const veto = this.#askExtensions(exchange, metaReply, outgoing);
    return veto instanceof Promise ? veto.then((veto) => this.#write(exchange, veto)) : this.#write(exchange, veto);
  }

  #refuse(exchange: Exchange, refusal: Refusal): void {
    const { reply, session } = exchange;
    this.needs.counters.refused(refusal);
    markRefused(reply, refusal);
    if (exchange.isHandshake && session) this.needs.sessions.end(session, 'refused');
  }

  #askExtensions(exchange: Exchange, metaReply: readonly Extension[], outgoing: readonly Extension[]): Verdict {
    const { hooks } = this.needs;
    const { message, reply, liveSession: session } = exchange;
    const name = 'An outgoing extension';
    return andThen(
      hooks.veto(name, metaReply, (extension) => extension.metaReply?.(session, message, reply)),
      (veto) => veto ?? hooks.veto(name, outgoing, (extension) => extension.outgoing?.(session, session, reply)),
    );
  }

  #write(exchange: Exchange, veto: Refusal | undefined): void {
    const { reply } = exchange;
    if (veto) {
      for (const field of Object.keys(reply)) if (!ECHOED.has(field)) delete reply[field];
      this.#refuse(exchange, veto);
    }
    const plain = !veto && isPlainConnectReply(reply) && plainReply(reply);
    if (plain) return exchange.connection.answer(exchange, plain);
    let json: string;
    try {
      json = JSON.stringify(reply);
    } catch (error) {
      this.needs.hooks.report(error, 'Encoding a reply');
      delete reply.subscription;
      if (!veto) this.#write(exchange, refusals.deleted);
      return;
    }
    exchange.connection.answer(exchange, new EncodedMessage(json));
  }
}

const PLAIN_ID = /^\w*$/;
const ECHOED = new Set(['channel', 'id', 'subscription']);

/**
 * Most replies only report success, and are quicker to write from a template. The caller must know that the
 * channel and the id are valid, because the template does not escape them.
 */
function plainReply({ channel, id, subscription, advice, ext }: Message): EncodedMessage | undefined {
  if (id === undefined || subscription !== undefined || advice !== undefined || ext !== undefined) return undefined;
  const json = `{"channel":"${channel}","id":"${id}","successful":true}`;
  return new EncodedMessage(json, json.length);
}

/** True for a successful connect reply with no further fields, as the ack extension leaves it for other clients. */
function isPlainConnectReply(reply: Message): boolean {
  if (reply.channel !== CONNECT || reply.successful !== true || reply.ext !== undefined) return false;
  return typeof reply.id === 'string' && PLAIN_ID.test(reply.id) && Object.keys(reply).length === 3;
}

/** Makes `reply` a refusal. It copies the advice and `ext`, because refusals are shared and hooks change replies. */
export function markRefused(reply: Message, { error, advice, ext }: Refusal): Message {
  reply.successful = false;
  reply.error = error;
  if (advice) reply.advice = { ...advice };
  if (ext) reply.ext = { ...ext };
  return reply;
}
