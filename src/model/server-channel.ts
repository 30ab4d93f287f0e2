import { errorOf } from '../errors/index.js';
import { excluding, including, NONE } from '../util/index.js';
import { assertListener, type ChannelListener, type Service } from './hook-types.js';
import type { LocalSession } from './local-session.js';
import type { Authorizer } from './policy.js';
import type { PublishOptions } from './publish-options.js';
import { type Sender, serverSideOf } from './sender.js';
import type { ServerSession } from './server-session.js';
import type { SharedQueue } from './shared-queue.js';

/** What a channel needs of the layers above it. */
export interface ChannelHost {
  get(id: string): ServerChannel | undefined;
  /** Returns the channel that now has the id of `channel`. If there is none, `channel` is put back. */
  restore(channel: ServerChannel): ServerChannel;
  countAuthorizers(change: number): void;
  publish(sender: Sender, channelId: string, data: unknown, options?: PublishOptions): Promise<boolean>;
  subscribe(session: ServerSession, channelId: string): Promise<boolean>;
  unsubscribe(session: ServerSession, channelId: string): Promise<boolean>;
}

/** How a channel's latest broadcast reached its subscribers. The next one goes the same way if nothing has changed. */
export interface FanOutPlan {
  readonly shared: SharedQueue;
  /** The subscribers that could not join the shared queue. */
  readonly others: ServerSession[];
  readonly excluded: ServerSession | null;
  readonly revision: number;
}

/** A channel's settings and hooks. Few channels have any, so the rest share `DEFAULTS` to save memory. */
class Setup {
  persistent = false;
  lazy = false;
  lazyTimeout = -1;
  broadcastToPublisher = true;
  listeners: readonly ChannelListener[] = NONE;
  authorizers: readonly Authorizer[] = NONE;
  service: Service | undefined;
  attributes: Map<string, unknown> | undefined;
}

const DEFAULTS: Readonly<Setup> = new Setup();

/** A channel or a wildcard. One that nothing uses is swept away, and comes back if this object is used again. */
export class ServerChannel {
  readonly id: string;
  /** @internal Its subscribers. A single one is stored without a set, to save memory. */
  members: ServerSession | Set<ServerSession> | undefined;
  /** @internal How many sweeps in a row have found it unused. */
  idleSweeps = 0;
  /** @internal A cache of `Channels.routeOf`, which is valid for `routeRevision`. */
  route: readonly ServerChannel[] = NONE;
  /** @internal */
  routeRevision = -1;
  /** @internal Set only while the plan's shared queue is open. */
  plan: FanOutPlan | undefined;
  /** @internal */
  setup: Readonly<Setup> = DEFAULTS;
  readonly #host: ChannelHost;

  /** @internal */
  constructor(host: ChannelHost, id: string) {
    this.#host = host;
    this.id = id;
  }

  /** The sessions on this node that subscribe to this very id, as a copy. */
  get subscribers(): ReadonlySet<ServerSession> {
    const { members } = this.current;
    return new Set(members instanceof Set ? members : members && [members]);
  }

  get attributes(): Map<string, unknown> {
    return (this.ownSetup().attributes ??= new Map());
  }

  get authorizers(): readonly Authorizer[] {
    return this.setup.authorizers;
  }

  /** Keeps the channel, with its settings and attributes, while nothing uses it. */
  get persistent(): boolean {
    return this.current.setup.persistent;
  }

  set persistent(persistent: boolean) {
    this.ownSetup().persistent = persistent;
  }

  /** Its messages wake no client: they leave with the next one that does, or after `lazyTimeout`. */
  get lazy(): boolean {
    return this.current.setup.lazy;
  }

  set lazy(lazy: boolean) {
    this.ownSetup().lazy = lazy;
  }

  /** In milliseconds; -1 for the server's `maxLazyTimeout`. Setting a time makes the channel lazy. */
  get lazyTimeout(): number {
    return this.current.setup.lazyTimeout;
  }

  set lazyTimeout(timeout: number) {
    this.ownSetup().lazyTimeout = timeout;
    if (timeout > 0) this.lazy = true;
  }

  /** If false, a session does not receive what it publishes here itself. */
  get broadcastToPublisher(): boolean {
    return this.current.setup.broadcastToPublisher;
  }

  set broadcastToPublisher(broadcast: boolean) {
    this.ownSetup().broadcastToPublisher = broadcast;
  }

  /** Resolves to false if a listener or an extension vetoed the message. No policy is asked. */
  publish(sender: Sender, data: unknown, options?: PublishOptions): Promise<boolean> {
    return this.#host.publish(sender, this.id, data, options);
  }

  /** Resolves to false if the session has ended or has too many subscriptions. No policy is asked. */
  async subscribe(session: ServerSession | LocalSession): Promise<boolean> {
    return this.#host.subscribe(serverSideOf(session, 'the subscriber'), this.id);
  }

  /** Resolves to false if the session was not subscribed. Inside a task, it always resolves to true. */
  async unsubscribe(session: ServerSession | LocalSession): Promise<boolean> {
    return this.#host.unsubscribe(serverSideOf(session, 'the subscriber'), this.id);
  }

  addListener(listener: ChannelListener): void {
    assertListener(listener, 'onMessage');
    const setup = this.ownSetup();
    setup.listeners = including(setup.listeners, listener);
  }

  removeListener(listener: ChannelListener): void {
    const setup = this.ownSetup();
    setup.listeners = excluding(setup.listeners, listener);
  }

  addAuthorizer(authorizer: Authorizer): void {
    if (typeof authorizer !== 'function') throw errorOf('INVALID_ARGUMENT', 'the authorizer', 'a function');
    this.setAuthorizers((authorizers) => including(authorizers, authorizer));
  }

  removeAuthorizer(authorizer: Authorizer): void {
    this.setAuthorizers((authorizers) => excluding(authorizers, authorizer));
  }

  /** @internal */
  get isInUse(): boolean {
    const { persistent, listeners, authorizers, service } = this.setup;
    return (
      this.members !== undefined || persistent || listeners.length + authorizers.length > 0 || service !== undefined
    );
  }

  /** @internal Returns settings that may be changed. If this object was swept, they are those of its successor. */
  ownSetup(): Setup {
    const channel = this.#host.restore(this);
    if (channel.setup === DEFAULTS) channel.setup = new Setup();
    return channel.setup;
  }

  // A #method would add a hidden field to every channel.
  private get current(): ServerChannel {
    return this.#host.get(this.id) ?? this;
  }

  private setAuthorizers(change: (authorizers: readonly Authorizer[]) => readonly Authorizer[]): void {
    const setup = this.ownSetup();
    const before = setup.authorizers.length;
    setup.authorizers = change(setup.authorizers);
    this.#host.countAuthorizers(setup.authorizers.length - before);
  }
}
