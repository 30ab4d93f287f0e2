import { type Refusal, refusals } from '../errors/index.js';
import { CONNECT, DISCONNECT, HANDSHAKE, SUBSCRIBE, UNSUBSCRIBE, validate } from '../message/index.js';
import type { Exchange, Extension, ServerSession, Verdict, Veto } from '../model/index.js';
import type { Committer, Screening } from '../publish/index.js';
import type { Channels, Sessions, Timeouts } from '../registry/index.js';
import type { Counters, Hooks, Limits, Node } from '../runtime/index.js';
import { andThen } from '../util/index.js';
import type { ConnectHandler } from './connects.js';
import type { HandshakeHandler } from './handshake.js';
import type { PublishHandler } from './publish.js';
import type { SubscribeHandler } from './subscribe.js';

type Handler = (exchange: Exchange, session: ServerSession) => Verdict;

interface Needs {
  limits: Limits;
  node: Node;
  hooks: Hooks;
  counters: Counters;
  timeouts: Timeouts;
  sessions: Sessions;
  channels: Channels;
  screening: Screening;
  committer: Committer;
  handshakes: HandshakeHandler;
  connects: ConnectHandler;
  subscribes: SubscribeHandler;
  publishes: PublishHandler;
}

/** Takes a client's message through validation, the incoming extensions and the session check to its handler. */
export class Pipeline {
  readonly #metaHandlers: ReadonlyMap<string, Handler>;

  constructor(private readonly needs: Needs) {
    const { handshakes, connects, subscribes, committer, sessions } = needs;
    this.#metaHandlers = new Map<string, Handler>([
      [HANDSHAKE, (exchange, session) => handshakes.handle(exchange, session)],
      [CONNECT, (exchange, session) => connects.handle(exchange, session)],
      [SUBSCRIBE, (exchange, session) => subscribes.subscribe(exchange, session)],
      [UNSUBSCRIBE, (exchange, session) => subscribes.unsubscribe(exchange, session)],
      [DISCONNECT, (_, session) => void committer.applyOrDefer(() => sessions.end(session, 'logged-out'))],
    ]);
  }

  /** Validates a message as it arrives, before it waits for earlier ones. */
  check(exchange: Exchange): void {
    this.needs.counters.messagesIn++;
    exchange.refusal = validate(exchange.message, this.needs.limits.maxChannelLength);
    exchange.isHandshake = !exchange.refusal && exchange.message.channel === HANDSHAKE;
    if (exchange.isHandshake && !exchange.session?.isLocalSession) exchange.session = undefined;
  }

  /** Never throws or rejects. */
  process(exchange: Exchange): Verdict {
    try {
      const verdict = exchange.refusal ?? this.#process(exchange);
      return verdict instanceof Promise ? verdict.catch((error: unknown) => this.#fail(error)) : verdict;
    } catch (error) {
      return this.#fail(error);
    }
  }

  #process(exchange: Exchange): Verdict {
    const refusal = exchange.isHandshake ? this.needs.handshakes.begin(exchange) : this.#refuseIfClosing(exchange);
    if (refusal) return refusal;
    const veto = this.#askExtensions(exchange);
    if (veto instanceof Promise) return veto.then((refusal) => refusal ?? this.#dispatch(exchange));
    return veto ?? this.#dispatch(exchange);
  }

  /** While the server stops, sessions may still collect their messages, but start nothing new. */
  #refuseIfClosing({ session, message }: Exchange): Refusal | undefined {
    if (!this.needs.node.isClosing || session?.isLocalSession) return undefined;
    return message.channel === CONNECT || message.channel === DISCONNECT ? undefined : refusals.stoppingSoon;
  }

  #askExtensions(exchange: Exchange): Verdict {
    const { hooks } = this.needs;
    const session = senderOf(exchange);
    const ask = (extension: Extension): Veto => extension.incoming?.(session, exchange.message);
    const name = 'An incoming extension';
    const veto = hooks.veto(name, hooks.extensions.incoming, ask);
    if (!session || (veto === undefined && session.extensionList.incoming.length === 0)) return veto;
    return andThen(veto, (refusal) => refusal ?? hooks.veto(name, session.extensionList.incoming, ask));
  }

  #dispatch(exchange: Exchange): Verdict {
    const { timeouts, publishes, screening, channels } = this.needs;
    const { message, isHandshake } = exchange;
    const session = senderOf(exchange);
    if (!session) return this.#refuseUnknown(exchange);
    // An extension may redirect a message, but not into or out of a handshake.
    if (isHandshake !== (message.channel === HANDSHAKE)) return refusals.channelInvalid;
    if (!isHandshake && message.channel !== CONNECT) timeouts.postponeExpiry(session);
    const handler = this.#metaHandlers.get(message.channel);
    if (!handler) return publishes.handle(exchange, session);

    const answer = screening.askListeners(session, channels.obtain(message.channel), message);
    if (answer === undefined && !session.hasEnded) return handler(exchange, session);
    return andThen(answer, (answer) => {
      if (session.hasEnded) return this.#refuseUnknown(exchange);
      return typeof answer === 'object' ? answer : handler(exchange, session);
    });
  }

  #refuseUnknown(exchange: Exchange): Refusal | undefined {
    if (exchange.isHandshake) return refusals.handshakeFailed;
    return exchange.message.channel === CONNECT ? this.needs.connects.handleEnded(exchange) : refusals.sessionUnknown;
  }

  /** A step can throw if a hook has left the message in a form that it cannot work with. */
  #fail(error: unknown): Refusal {
    this.needs.hooks.report(error, 'Processing a message');
    return refusals.deleted;
  }
}

/** The live session that may send this message. A local session exists before its handshake, but may send only that. */
function senderOf({ liveSession: session, isHandshake }: Exchange): ServerSession | null {
  return session && (isHandshake || session.wasAdded) ? session : null;
}
