import type { PublishOptions } from '../commit/publisher.js';
import { errorOf } from '../errors/error.js';
import { isObject } from '../message/message.js';
import type { Authorizer } from '../security/policy.js';
import type { WildcardVerdicts } from '../security/wildcard-verdicts.js';
import type { Core } from '../server/core.js';
import type { ChannelListener, Service } from '../server/hook-types.js';
import type { LocalSession } from '../session/local-session.js';
import { type Sender, serverSideOf } from '../session/sender.js';
import type { ServerSession } from '../session/server-session.js';
import { excluding, including, NONE } from '../util/lists.js';
import type { Audience } from './fan-out.js';

/** What few channels have. It is kept apart so that a million plain ones fit a small heap. */
class Setup {
  persistent = false;
  lazy = false;
  lazyTimeout = -1;
  broadcastToPublisher = true;
  listeners: readonly ChannelListener[] = NONE;
  authorizers: readonly Authorizer[] = NONE;
  service: Service | undefined;
  attributes: Map<string, unknown> | undefined;
  verdicts: WildcardVerdicts | undefined;
}

const DEFAULTS: Readonly<Setup> = new Setup();

/** A channel or a wildcard. One that nothing uses is swept away, and comes back if this object is used again. */
export class ServerChannel {
  readonly id: string;
  /** @internal A lone subscriber is held without a set. */
  members: ServerSession | Set<ServerSession> | undefined;
  /** @internal How many sweeps in a row have found it unused. */
  idleSweeps = 0;
  /** @internal The wildcards over it and then itself, as of `routeRevision`. */
  route: readonly ServerChannel[] = NONE;
  /** @internal */
  routeRevision = -1;
  /** @internal Whom its latest broadcast has reached, while their cohort is open. */
  audience: Audience | undefined;
  /** @internal */
  setup: Readonly<Setup> = DEFAULTS;
  readonly #core: Core;

  /** @internal */
  constructor(core: Core, id: string) {
    this.#core = core;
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

  /** False keeps each message from the session that published it. */
  get broadcastToPublisher(): boolean {
    return this.current.setup.broadcastToPublisher;
  }

  set broadcastToPublisher(broadcast: boolean) {
    this.ownSetup().broadcastToPublisher = broadcast;
  }

  /** Resolves to false if a listener or an extension vetoed the message. No policy is asked. */
  publish(sender: Sender, data: unknown, options?: PublishOptions): Promise<boolean> {
    return this.#core.publisher.publish(sender, this.id, data, options);
  }

  /** Resolves to false if the session has ended or has too many subscriptions. No policy is asked. */
  async subscribe(session: ServerSession | LocalSession): Promise<boolean> {
    return this.#core.subscriptions.subscribe(serverSideOf(session, 'the subscriber'), this.id);
  }

  /** Resolves to false if the session was not subscribed. */
  async unsubscribe(session: ServerSession | LocalSession): Promise<boolean> {
    return this.#core.subscriptions.unsubscribe(serverSideOf(session, 'the subscriber'), this.id);
  }

  addListener(listener: ChannelListener): void {
    if (!isObject(listener as unknown))
      throw errorOf('INVALID_ARGUMENT', 'the listener', 'an object such as { onMessage }');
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

  /** @internal The settings to change: those of the channel that now has this id, so that no change is lost. */
  ownSetup(): Setup {
    const channel = this.#core.channels.restore(this);
    if (channel.setup === DEFAULTS) channel.setup = new Setup();
    return channel.setup;
  }

  // A #method would add a hidden field to every channel.
  private get current(): ServerChannel {
    return this.#core.channels.get(this.id) ?? this;
  }

  private setAuthorizers(change: (authorizers: readonly Authorizer[]) => readonly Authorizer[]): void {
    const setup = this.ownSetup();
    const before = setup.authorizers.length;
    setup.authorizers = change(setup.authorizers);
    this.#core.security.countAuthorizers(setup.authorizers.length - before);
  }
}
