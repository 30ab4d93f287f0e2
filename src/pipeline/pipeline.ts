import type { Link } from '../connection/link.js';
import type { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import { CONNECT, DISCONNECT, HANDSHAKE, type Message, SUBSCRIBE, UNSUBSCRIBE } from '../message/message.js';
import { validate } from '../message/validate.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import { andThen } from '../util/maybe-promise.js';
import { beginHandshake, handshake } from './handshake.js';
import { publish } from './publish.js';
import { type Outcome, Request } from './request.js';
import { subscribe, unsubscribe } from './subscribe.js';

type Handler = (core: Core, request: Request, session: ServerSession) => Outcome;

const LARGE_BATCH_BYTES = 16 * 1024;

const META_HANDLERS = new Map<string, Handler>([
  [HANDSHAKE, handshake],
  [CONNECT, (core, request, session) => core.connects.handle(request, session)],
  [SUBSCRIBE, subscribe],
  [UNSUBSCRIBE, unsubscribe],
  [DISCONNECT, (core, _, session) => void core.committer.applyOrHold(() => core.sessions.end(session, 'logged-out'))],
]);

/** The way of every message from a client: validation, extensions, the session check, then its handler. */
export class Pipeline {
  readonly #core: Core;

  constructor(core: Core) {
    this.#core = core;
  }

  /** A batch serves the session of its link only. */
  accept(link: Link, batch: readonly Message[], bytes: number): void {
    const { session } = link;
    const bytesEach = Math.ceil(bytes / batch.length);
    const isLarge = bytes > LARGE_BATCH_BYTES;
    const isTooMuch = isLarge && !this.#core.heap.hasRoomForLargeInput;
    if (session && !session.hasEnded) session.latestContext = link.peer.context;
    for (let index = 0; index < batch.length; index++) {
      const message = batch[index] as Message;
      const request = new Request(
        link,
        message.clientId === session?.id ? session : undefined,
        message,
        index,
        bytesEach,
      );
      this.check(request);
      if (request.isHandshake && batch.length > 1) request.refusal = refusals.handshakeNotAlone;
      request.isLarge = isLarge;
      if (isTooMuch) request.refusal ??= refusals.serverBusy;
      this.#core.inboxes.submit(session ?? link, request);
    }
  }

  /** What can be said of a request on arrival. */
  check(request: Request): void {
    this.#core.counters.messagesIn++;
    request.refusal = validate(request.message, this.#core.settings.limits.maxChannelLength);
    request.isHandshake = !request.refusal && request.message.channel === HANDSHAKE;
    if (request.isHandshake && !request.session?.isLocalSession) request.session = undefined;
  }

  /** Never throws or rejects. */
  process(request: Request): Outcome {
    try {
      const outcome = request.refusal ?? this.#process(request);
      return outcome instanceof Promise ? outcome.catch((error: unknown) => this.#fail(error)) : outcome;
    } catch (error) {
      return this.#fail(error);
    }
  }

  #process(request: Request): Outcome {
    const refusal = request.isHandshake ? beginHandshake(this.#core, request) : this.#refuseIfClosing(request);
    if (refusal) return refusal;
    const veto = this.#askExtensions(request);
    if (veto instanceof Promise) return veto.then((refusal) => refusal ?? this.#dispatch(request));
    return veto ?? this.#dispatch(request);
  }

  /** While the server stops, sessions may still collect their messages, but start nothing new. */
  #refuseIfClosing({ session, message }: Request): Refusal | undefined {
    if (!this.#core.lifecycle.isClosing || session?.isLocalSession) return undefined;
    return message.channel === CONNECT || message.channel === DISCONNECT ? undefined : refusals.stoppingSoon;
  }

  #askExtensions(request: Request): Outcome {
    const { hooks, extensions } = this.#core;
    const { message } = request;
    const session = this.#isKnown(request) ? request.liveSession : null;
    const name = 'An incoming extension';
    const veto = hooks.veto(name, extensions.incoming, (extension) => extension.incoming?.(session, message));
    if (!session || (veto === undefined && session.extensionList.incoming.length === 0)) return veto;
    return andThen(
      veto,
      (refusal) =>
        refusal ??
        hooks.veto(name, session.extensionList.incoming, (extension) => extension.incoming?.(session, message)),
    );
  }

  /** A local session has its server side before its handshake. */
  #isKnown({ session, isHandshake }: Request): boolean {
    return session !== undefined && (isHandshake || !session.isLocalSession || session.isConnected);
  }

  #dispatch(request: Request): Outcome {
    const core = this.#core;
    const { message } = request;
    const session = this.#isKnown(request) ? request.liveSession : null;
    if (!session) return this.#refuseUnknown(request);
    const handler = META_HANDLERS.get(message.channel);
    // An extension may redirect a message, but not into or out of a handshake.
    if (request.isHandshake !== (handler === handshake)) return refusals.channelInvalid;
    if (!request.isHandshake && message.channel !== CONNECT) core.connects.postponeExpiry(session);
    if (!handler) return publish(core, request, session);

    const verdict = core.screening.askListeners(session, core.channels.obtain(message.channel), message);
    if (verdict === undefined && !session.hasEnded) return handler(core, request, session);
    return andThen(verdict, (verdict) => {
      if (session.hasEnded) return this.#refuseUnknown(request);
      return typeof verdict === 'object' ? verdict : handler(core, request, session);
    });
  }

  #refuseUnknown(request: Request): Refusal | undefined {
    if (request.isHandshake) return refusals.handshakeFailed;
    return request.message.channel === CONNECT ? this.#core.connects.handleEnded(request) : refusals.sessionUnknown;
  }

  /** Hooks can leave a message in a state that the steps after them cannot work with. */
  #fail(error: unknown): Refusal {
    this.#core.hooks.report(error, 'Processing a message');
    return refusals.deleted;
  }
}
