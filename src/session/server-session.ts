import type { ServerChannel } from '../channel/server-channel.js';
import type { PublishOptions } from '../commit/publisher.js';
import type { Link } from '../connection/link.js';
import type { RequestContext, ServerTransport } from '../connection/peer.js';
import { errorOf } from '../errors/error.js';
import type { Refusal } from '../errors/refusal.js';
import type { Cursor } from '../log/cursor.js';
import { isObject, type Message } from '../message/message.js';
import type { Request } from '../pipeline/request.js';
import type { WildcardVerdicts } from '../security/wildcard-verdicts.js';
import type { Core } from '../server/core.js';
import { ExtensionList } from '../server/extension-list.js';
import { isThenable } from '../server/hooks.js';
import type { Extension, SessionListener } from '../server/hook-types.js';
import { excluding, including, NONE } from '../util/lists.js';
import type { Sequence } from '../util/sequence.js';
import type { LocalSession } from './local-session.js';
import { MessageQueue } from './message-queue.js';
import type { Sender } from './sender.js';

export type EndReason = 'logged-out' | 'disconnected' | 'expired' | 'slow' | 'missed-messages' | 'refused' | 'stopped';

/** The server's side of one client. */
export class ServerSession {
  // The fields that a broadcast touches come first, to share a cache line.
  /** @internal The serial number of the last broadcast that reached it. */
  lastBroadcast = 0;
  /** @internal Whether it has hooks that need their own copy of each message. */
  isWatched = false;
  /** @internal Deliveries that wait for a hook's answer, or for one ahead of them that does. */
  gate: Sequence | undefined;
  /** @internal Rises when its wildcard verdicts must be asked again. */
  rightsRevision = 0;
  /** @internal The latest verdict in its favour, which spares a run of messages on one channel the look-up. */
  lastAllowedBy: WildcardVerdicts | undefined;
  /** @internal */
  lastAllowedAt = 0;
  readonly queue: MessageQueue;
  /** @internal The connection that its deliveries take now. */
  link: Link | undefined;
  /** Why it has ended, or null while it lives. */
  endReason: EndReason | null = null;
  /** @internal */
  batchDepth = 0;
  /** Sends deliveries only ahead of a connect reply, which keeps their order across HTTP connections. */
  metaConnectDeliveryOnly: boolean;
  /** @internal */
  listeners: readonly SessionListener[] = NONE;

  /** The `clientId`. It is a credential: show other clients `user` instead. */
  readonly id: string;
  /** The request that made the handshake; empty for a local session. */
  readonly context: RequestContext;
  /** The latest open request or socket that has brought a message, or else `context`. */
  latestContext: RequestContext;
  /** The transport of the handshake or the latest connect; null for a local session. */
  serverTransport: ServerTransport | null;
  readonly localSession: LocalSession | null;
  /** These three override the server's settings, unless they are -1. */
  timeout = -1;
  interval = -1;
  maxInterval = -1;
  /** False keeps the session's own broadcasts from it. */
  broadcastToPublisher: boolean;

  /** @internal */
  readonly channels = new Set<ServerChannel>();
  /** @internal Where it stands in the log of each retained channel that it has subscribed to. */
  cursors: Map<string, Cursor> | undefined;
  /** @internal */
  extensionList: ExtensionList = ExtensionList.EMPTY;
  /** @internal */
  browserId: string | undefined;
  /** @internal The connect that is being held. */
  held: Request | undefined;
  /** @internal */
  holdTimer: NodeJS.Timeout | undefined;
  /** @internal */
  holdTimeout = 0;
  /** @internal */
  hasConnected = false;
  /** @internal What the client was last advised. */
  advisedTimeout = -1;
  /** @internal */
  advisedInterval = -1;
  /** @internal On the clock of `performance.now()`, which does not jump. */
  expiresAt = Infinity;
  /** @internal */
  lazy: { readonly timer: NodeJS.Timeout; readonly deadline: number } | undefined;
  /** @internal What its next connect is told, once it has ended. */
  farewell: Refusal | undefined;
  /** @internal */
  heapCost = 0;
  readonly #core: Core;
  #user: string | null = null;
  #attributes: Map<string, unknown> | undefined;

  /** @internal */
  constructor(core: Core, id: string, link: Link, localSession: LocalSession | null) {
    const { settings } = core;
    this.#core = core;
    this.id = id;
    this.queue = new MessageQueue(core.outbox.totals, settings.limits.maxSessionQueueBytes);
    this.context = this.latestContext = link.peer.context;
    this.serverTransport = link.peer.transport;
    this.browserId = link.peer.browserId;
    this.localSession = localSession;
    this.metaConnectDeliveryOnly = settings.metaConnectDeliveryOnly;
    this.broadcastToPublisher = settings.broadcastToPublisher;
  }

  /** Who is logged in, as a policy or an extension has said; null if nobody has. */
  get user(): string | null {
    return this.#user;
  }

  set user(user: string | null | undefined) {
    if (typeof (user ?? '') !== 'string') throw errorOf('INVALID_ARGUMENT', 'session.user', 'a string or null');
    const previous = this.#user;
    this.#user = user ?? null;
    this.reauthorize();
    if (this.isConnected) this.#core.sessions.userChanged(this, previous);
  }

  get attributes(): Map<string, unknown> {
    return (this.#attributes ??= new Map());
  }

  get userAgent(): string | null {
    const agent = this.context.headers['user-agent'];
    return typeof agent === 'string' ? agent : null;
  }

  get isLocalSession(): boolean {
    return this.localSession !== null;
  }

  /** True from its successful handshake to its end. */
  get isConnected(): boolean {
    return this.#core.sessions.get(this.id) === this;
  }

  /** @internal */
  get hasEnded(): boolean {
    return this.endReason !== null;
  }

  /** @internal */
  get deliversOnConnectOnly(): boolean {
    return this.metaConnectDeliveryOnly || this.queue.isAcknowledged;
  }

  /** A copy. */
  get subscriptions(): ReadonlySet<ServerChannel> {
    return new Set(this.channels);
  }

  get extensions(): readonly Extension[] {
    return this.extensionList.all;
  }

  addExtension(extension: Extension): void {
    this.#setHooks(this.extensionList.with(extension), this.listeners);
  }

  removeExtension(extension: Extension): void {
    this.#setHooks(this.extensionList.without(extension), this.listeners);
  }

  addListener(listener: SessionListener): void {
    if (!isObject(listener as unknown))
      throw errorOf('INVALID_ARGUMENT', 'the listener', 'an object such as { removed }');
    this.#setHooks(this.extensionList, including(this.listeners, listener));
  }

  removeListener(listener: SessionListener): void {
    this.#setHooks(this.extensionList, excluding(this.listeners, listener));
  }

  /** Sends a message to this session alone, subscribed or not. Resolves to false if it was vetoed or has ended. */
  deliver(sender: Sender, message: Message, options?: PublishOptions): Promise<boolean>;
  deliver(sender: Sender, channelId: string, data: unknown, options?: PublishOptions): Promise<boolean>;
  deliver(sender: Sender, what: Message | string, ...rest: unknown[]): Promise<boolean> {
    const message = typeof what === 'string' ? { channel: what, data: rest.shift() } : what;
    return this.#core.publisher.deliver(this, sender, message, rest[0] as PublishOptions | undefined);
  }

  /** Holds deliveries back while `run` runs, or until its promise settles, so that they leave together. */
  batch<T>(run: () => T): T {
    const end = (): void => {
      if (--this.batchDepth === 0 && this.queue.isDue) this.link?.wake();
    };
    this.batchDepth++;
    let result: T | undefined;
    try {
      return (result = run());
    } finally {
      if (isThenable(result)) result.then(end, end);
      else end();
    }
  }

  /** Has its wildcard subscriptions checked again, after a change in its rights that the server cannot see. */
  reauthorize(): void {
    this.rightsRevision++;
    this.#core.fanOut.audienceChanged();
  }

  /**
   * Ends the session. What was delivered before still reaches the client, which is then told to stop;
   * or, given a refusal, its connect fails with that error and advice.
   */
  disconnect(refusal?: Refusal): void {
    this.#core.committer.applyOrHold(() => this.#core.sessions.disconnect(this, refusal));
  }

  #setHooks(extensions: ExtensionList, listeners: readonly SessionListener[]): void {
    this.extensionList = extensions;
    this.listeners = listeners;
    this.isWatched =
      extensions.outgoing.length > 0 || listeners.some((each) => 'onMessage' in each || 'queued' in each);
    this.#core.fanOut.audienceChanged();
  }
}
