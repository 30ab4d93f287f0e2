import { errorOf, type Refusal } from '../errors/index.js';
import { isObject, type Message } from '../message/index.js';
import type { ServerChannel } from './server-channel.js';
import type { ServerSession } from './server-session.js';

/** What a hook returns: a value, or a promise of one. */
export type Answer<T> = T | PromiseLike<T>;

/** `false` or a refusal stops the message; anything else lets it pass. */
export type Veto = Answer<boolean | Refusal | void>;

/** The result of a listener that is only notified. Nothing waits for it, and what it throws is logged. */
type Notice = unknown;

/** Hooks that see messages. `install(server)` needs the type `BayeuxServer`, so server/options.ts declares it. */
export interface Extension {
  readonly name: string;
  /** Sees every message from a client. `session` is null if it names none. In a handshake, it is not added yet. */
  incoming?(session: ServerSession | null, message: Message): Veto;
  /** Sees every reply and delivery. An extension of the server sees a broadcast once, with a null `session`. */
  outgoing?(sender: ServerSession | null, session: ServerSession | null, message: Message): Veto;
  /** Sees the reply to a meta message together with that message, before `outgoing` does. It never sees broadcasts. */
  metaReply?(session: ServerSession | null, message: Message, reply: Message): Veto;
  /** Returns a refusal if `data` may not be published on the channel. The HTTP API asks before it commits anything. */
  checkPayload?(channelId: string, data: unknown): Answer<Refusal | undefined>;
}

export interface SessionEnd {
  /** True if the client logged out. `session.endReason` tells the other ways apart. */
  readonly graceful: boolean;
}

export interface ServerListener {
  sessionAdded?(session: ServerSession): Notice;
  sessionRemoved?(session: ServerSession, end: SessionEnd): Notice;
  /** `session.user` was changed after the handshake. */
  userChanged?(session: ServerSession, previous: string | null): Notice;
  channelAdded?(channel: ServerChannel): Notice;
  channelRemoved?(channel: ServerChannel): Notice;
  subscribed?(session: ServerSession, channel: ServerChannel): Notice;
  unsubscribed?(session: ServerSession, channel: ServerChannel): Notice;
  /** Called once the engine is open. `start()` waits for it, and fails if it fails. */
  starting?(): Answer<void>;
  /** Called after the sessions have ended, while tasks can still run. `stop()` waits for it. */
  stopping?(): Answer<void>;
  /** A node has joined the cluster or left it, or this node has a new id. */
  nodesChanged?(): Notice;
  /** The engine has finished a commit, which took this long. */
  committed?(milliseconds: number): Notice;
  /** A hook or a task has failed, and there is no caller to tell. The error is logged as well. */
  error?(error: unknown, doing: string): Notice;
}

export interface ChannelListener {
  /** Sees what is published to a matching channel. `'consumed'` answers with success, and broadcasts nothing. */
  onMessage?(
    sender: ServerSession | null,
    channel: ServerChannel,
    message: Message,
  ): Answer<Awaited<Veto> | 'consumed'>;
  subscribed?(session: ServerSession, channel: ServerChannel): Notice;
  unsubscribed?(session: ServerSession, channel: ServerChannel): Notice;
}

export interface SessionListener {
  added?(session: ServerSession): Notice;
  /** Also called if the handshake is refused, although `added` is not called then. */
  removed?(session: ServerSession, end: SessionEnd): Notice;
  /** Sees the session's own copy of each message that is about to be queued. */
  onMessage?(session: ServerSession, sender: ServerSession | null, message: Message): Veto;
  queued?(session: ServerSession, sender: ServerSession | null, message: Message): Notice;
  /** These messages are about to be written. */
  dequeue?(session: ServerSession, messages: readonly Message[]): Notice;
  /** The queue has reached `maxQueue`, or has no room for this message. */
  queueMaxed?(session: ServerSession, sender: ServerSession | null, message: Message): Notice;
  /** A connect is being held, for `timeout` milliseconds at most. */
  suspended?(session: ServerSession, connect: Message, timeout: number): Notice;
  resumed?(session: ServerSession, connect: Message, timedOut: boolean): Notice;
}

/** What it returns answers CometD's `remoteCall`; `undefined` sends no answer. A throw or a refusal is a failure. */
export type Service = (session: ServerSession, message: Message) => unknown;

export type ChannelInitializer = (channel: ServerChannel) => void;

/** A listener is an object, not a function. The error gives `method` as an example. */
export function assertListener(listener: unknown, method: string): void {
  if (!isObject(listener)) throw errorOf('INVALID_ARGUMENT', 'the listener', `an object such as { ${method} }`);
}
