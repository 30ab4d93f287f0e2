import { errorOf, type Refusal } from '../errors/index.js';
import type { Message } from '../message/index.js';
import { excluding, including, isThenable, NONE, type Sequence } from '../util/index.js';
import type { Connection } from './connection.js';
import type { Exchange } from './exchange.js';
import { ExtensionList } from './extension-list.js';
import { assertListener, type Extension, type SessionListener } from './hook-types.js';
import type { LocalSession } from './local-session.js';
import type { LogReader } from './log-reader.js';
import type { MessageQueue } from './message-queue.js';
import type { Peer, RequestContext, ServerTransport } from './peer.js';
import type { PublishOptions } from './publish-options.js';
import type { Sender } from './sender.js';
import type { ServerChannel } from './server-channel.js';

export type EndReason = 'logged-out' | 'disconnected' | 'expired' | 'slow' | 'missed-messages' | 'refused' | 'stopped';

/** What a session needs of the layers above it. */
export interface SessionHost {
  userChanged(session: ServerSession, previous: string | null): void;
  /** A session's hooks or rights have changed, so the next broadcast must look at each subscriber again. */
  subscriberChanged(): void;
  deliver(session: ServerSession, sender: Sender, message: Message, options?: PublishOptions): Promise<boolean>;
  disconnect(session: ServerSession, refusal: Refusal | undefined): void;
}

/** The server's side of one client. */
export class ServerSession {
  // The fields that a broadcast touches come first, to share a cache line.
  /** @internal The serial number of the last broadcast that reached it. */
  lastBroadcast = 0;
  /** @internal True if it has hooks that need their own copy of each message. */
  needsOwnCopy = false;
  /** @internal Deliveries that wait for a hook's answer, and those that came after them. */
  pendingDeliveries: Sequence | undefined;
  /** @internal Rises when the policy must be asked again what its wildcard subscriptions may receive. */
  rightsRevision = 0;
  /** @internal The channel that it was last allowed through a wildcard. This saves a look-up for each message. */
  lastAllowedChannel: ServerChannel | undefined;
  /** @internal The revision of its rights at that time. */
  lastAllowedRevision = 0;
  readonly queue: MessageQueue;
  /** @internal The connection that its deliveries take now. */
  connection: Connection | undefined;
  /** Why the session has ended, or null if it has not. */
  endReason: EndReason | null = null;
  /** @internal How many calls of `batch` are under way. */
  batchDepth = 0;
  /** Sends deliveries only ahead of a connect reply, which keeps their order across HTTP connections. */
  metaConnectDeliveryOnly = false;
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
  /** If false, the session does not receive what it publishes itself. */
  broadcastToPublisher = true;

  /** @internal */
  readonly channels = new Set<ServerChannel>();
  /** @internal Where it stands in the log of each retained channel that it has subscribed to. */
  cursors: Map<string, LogReader> | undefined;
  /** @internal */
  extensionList: ExtensionList = ExtensionList.EMPTY;
  /** @internal */
  browserId: string | undefined;
  /** @internal */
  heldConnect: Exchange | undefined;
  /** @internal Releases the held connect when its time is up. */
  holdTimer: NodeJS.Timeout | undefined;
  /** @internal The delay that `holdTimer` was made with. */
  holdTimeout = 0;
  /** @internal True once its handshake has succeeded. */
  wasAdded = false;
  /** @internal True once it has sent a connect. */
  hasConnected = false;
  /** @internal The timeout that the client was last advised of. */
  advisedTimeout = -1;
  /** @internal The interval that the client was last advised of. */
  advisedInterval = -1;
  /** @internal A time on the clock of `performance.now()`, which does not jump. */
  expiresAt = Infinity;
  /** @internal The timer that sends its lazy messages. */
  lazy: { readonly timer: NodeJS.Timeout; readonly deadline: number } | undefined;
  /** @internal The answer to its next connect, once it has ended. */
  endRefusal: Refusal | undefined;
  /** @internal The bytes that it has reserved in the heap budget. */
  heapCost = 0;
  readonly #host: SessionHost;
  #user: string | null = null;
  #attributes: Map<string, unknown> | undefined;

  /** @internal */
  constructor(host: SessionHost, id: string, peer: Peer, queue: MessageQueue, localSession: LocalSession | null) {
    this.#host = host;
    this.id = id;
    this.queue = queue;
    this.context = this.latestContext = peer.context;
    this.serverTransport = peer.transport;
    this.browserId = peer.browserId;
    this.localSession = localSession;
  }

  /** The user who is logged in. It is null until a policy or an extension sets it. */
  get user(): string | null {
    return this.#user;
  }

  set user(user: string | null | undefined) {
    if (typeof (user ?? '') !== 'string') throw errorOf('INVALID_ARGUMENT', 'session.user', 'a string or null');
    const previous = this.#user;
    this.#user = user ?? null;
    this.reauthorize();
    if (this.isConnected) this.#host.userChanged(this, previous);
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
    return this.wasAdded && !this.hasEnded;
  }

  /** @internal */
  get hasEnded(): boolean {
    return this.endReason !== null;
  }

  /** @internal */
  get deliversOnConnectOnly(): boolean {
    return this.metaConnectDeliveryOnly || this.queue.isAcknowledged;
  }

  /** The channels that it subscribes to, as a copy. */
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
    assertListener(listener, 'removed');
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
    return this.#host.deliver(this, sender, message, rest[0] as PublishOptions | undefined);
  }

  /** Keeps deliveries in the queue while `run` runs, or until its promise settles, so that they leave together. */
  batch<T>(run: () => T): T {
    const end = (): void => {
      if (--this.batchDepth === 0 && this.queue.isDue) this.connection?.wake();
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

  /** Makes the server ask the policy again about its wildcard subscriptions. Call it when its rights have changed. */
  reauthorize(): void {
    this.rightsRevision++;
    this.#host.subscriberChanged();
  }

  /**
   * Ends the session. What was delivered before still reaches the client, which is then told to stop.
   * If a refusal is given, the client's connect fails with that error and advice instead.
   */
  disconnect(refusal?: Refusal): void {
    this.#host.disconnect(this, refusal);
  }

  #setHooks(extensions: ExtensionList, listeners: readonly SessionListener[]): void {
    this.extensionList = extensions;
    this.listeners = listeners;
    this.needsOwnCopy =
      extensions.outgoing.length > 0 || listeners.some((each) => 'onMessage' in each || 'queued' in each);
    this.#host.subscriberChanged();
  }
}
