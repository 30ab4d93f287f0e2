import type { ServerChannel } from '../channel/server-channel.js';
import type { Refusal } from '../errors/refusal.js';
import type { Message } from '../message/message.js';
import type { ServerSession } from '../session/server-session.js';
import type { BayeuxServer } from './bayeux-server.js';

/** What a hook returns: a value, or a promise of one. */
export type Answer<T> = T | PromiseLike<T>;

/** `false` or a refusal stops the message; anything else lets it pass. */
export type Veto = Answer<boolean | Refusal | void>;

/** A listener that is only told. Nothing waits for it, and what it throws is logged. */
type Notice = unknown;

export interface Extension {
  readonly name: string;
  /** Called when the extension is added to a server. */
  install?(server: BayeuxServer): void;
  /** Sees every message from a client. `session` is null if it names none, and not yet added in a handshake. */
  incoming?(session: ServerSession | null, message: Message): Veto;
  /** Sees every reply and delivery. On the server it sees a broadcast once, with a null `session`. */
  outgoing?(sender: ServerSession | null, session: ServerSession | null, message: Message): Veto;
  /** Sees the reply to a meta message beside its request, before `outgoing` does. Broadcasts pay nothing for it. */
  metaReply?(session: ServerSession | null, request: Message, reply: Message): Veto;
  /** Why `data` may not be published there, if so. The HTTP API asks before it commits anything. */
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
  /** `start()` waits for it, with the engine open, and fails if it does. */
  starting?(): Answer<void>;
  /** `stop()` waits for it, after the sessions have ended and while tasks can still run. */
  stopping?(): Answer<void>;
  /** A node has joined the cluster or left it, or this node has a new id. */
  nodesChanged?(): Notice;
  /** The engine took this long over a commit. */
  committed?(milliseconds: number): Notice;
  /** A hook or a task has failed where no caller could be told. It is logged as well. */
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
  /** Also told if the handshake is refused, in which case `added` never was. */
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

/** The default export of a plugin module. */
export type Plugin<Options = unknown> = (server: BayeuxServer, options: Options) => Answer<void>;
