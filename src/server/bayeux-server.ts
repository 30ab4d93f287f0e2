import { memoryEngine } from '../engine/index.js';
import { errorOf, type Refusal } from '../errors/index.js';
import type { History, Retainer } from '../log/index.js';
import { isService, withoutTrailingSlash } from '../message/index.js';
import { assertListener, type ChannelInitializer, type Extension, type ServerListener } from '../model/index.js';
import type { LocalSession, PublishOptions, ServerChannel, ServerSession, Service } from '../model/index.js';
import type { RequestHandle, RequestPeer, SocketHandle, SocketPeer } from '../model/index.js';
import { type Address, Recipients, type Signals } from '../publish/index.js';
import type { NodeInfo, ServerSettings, ServerState, Statistics } from '../runtime/index.js';
import type { Scheduler } from '../scheduler/index.js';
import { consoleLogger, excluding, including, type Logger, parseOptions } from '../util/index.js';
import { assemble } from './assemble.js';
import { type SecurityPolicy, type ServerOptions, serverOptions } from './options.js';

/** A Bayeux server: its sessions, channels and hooks. Transports bring it clients; see `perihelion/fastify`. */
export class BayeuxServer {
  readonly #parts: ReturnType<typeof assemble<BayeuxServer>>;

  constructor(options: ServerOptions = {}) {
    const parsed = parseOptions(serverOptions, options, 'server options');
    const { extensions, securityPolicy, engine, logger, ...settings } = parsed;
    this.#parts = assemble<BayeuxServer>(this, settings, engine ?? memoryEngine());
    if (logger) this.#parts.hooks.logger = logger;
    this.securityPolicy = securityPolicy ?? null;
    for (const extension of extensions) this.addExtension(extension);
  }

  /** Opens the engine and waits for the `starting` listeners. */
  start(): Promise<void> {
    return this.#parts.lifecycle.start();
  }

  /** Finishes the work in hand, flushes the queues, tells clients to handshake again, and closes the engine. */
  stop(): Promise<void> {
    return this.#parts.lifecycle.stop();
  }

  get state(): ServerState {
    return this.#parts.node.state;
  }

  /** The options in force, defaults filled in. */
  get settings(): Readonly<ServerSettings> {
    return this.#parts.settings;
  }

  get logger(): Logger {
    return this.#parts.hooks.logger;
  }

  get scheduler(): Scheduler {
    return this.#parts.scheduler;
  }

  get node(): NodeInfo {
    return this.#parts.node;
  }

  /** Lets an extension send messages to its own copies on all nodes. */
  get signals(): Signals {
    return this.#parts.signals;
  }

  get statistics(): Statistics {
    const { counters, sessions, channels, totals } = this.#parts;
    const { messagesIn, messagesOut, slowConsumers, refusals } = counters;
    const sizes = { sessions: sessions.count, channels: channels.count, queuedBytes: totals.bytes };
    return { ...sizes, messagesIn, messagesOut, slowConsumers, refusals: new Map(refusals) };
  }

  /** Logs a failure that has no caller to go to, and tells the `error` listeners. `doing` is what failed. */
  report(error: unknown, doing: string): void {
    this.#parts.hooks.report(error, doing);
  }

  /** Logs what a client has caused. Past fifty lines with one `message` in a minute, the rest are left out. */
  warn(details: object, message: string): void {
    this.#parts.hooks.log('warn', details, message);
  }

  // Hooks

  /** If it is null, everything is allowed except publishing and subscribing to the meta channels. */
  get securityPolicy(): SecurityPolicy | null {
    return this.#parts.security.mainPolicy;
  }

  set securityPolicy(policy: SecurityPolicy | null | undefined) {
    this.#parts.security.mainPolicy = policy ?? null;
  }

  /** Adds a policy that must allow as well. It is asked after `securityPolicy` and those added before it. */
  addPolicy(policy: SecurityPolicy): void {
    this.#parts.security.addPolicy(policy);
  }

  removePolicy(policy: SecurityPolicy): void {
    this.#parts.security.removePolicy(policy);
  }

  /** Whether any policy or authorizer is set. */
  get isGuarded(): boolean {
    return !this.#parts.security.isOpen;
  }

  get extensions(): readonly Extension[] {
    return this.#parts.hooks.extensions.all;
  }

  addExtension(extension: Extension): void {
    const { hooks } = this.#parts;
    hooks.extensions = hooks.extensions.with(extension);
    try {
      extension.install?.(this);
    } catch (error) {
      this.removeExtension(extension);
      throw error;
    }
  }

  removeExtension(extension: Extension): void {
    this.#parts.hooks.extensions = this.#parts.hooks.extensions.without(extension);
  }

  addListener(listener: ServerListener): void {
    assertListener(listener, 'sessionAdded');
    this.#parts.hooks.listeners = including(this.#parts.hooks.listeners, listener);
  }

  removeListener(listener: ServerListener): void {
    this.#parts.hooks.listeners = excluding(this.#parts.hooks.listeners, listener);
  }

  /** Answers what clients publish on the channel, which may be a wildcard. Returns a function that removes it. */
  addService(channelId: string, service: Service): () => void {
    return this.#parts.services.add(this.createChannelIfAbsent(channelId), service);
  }

  // Channels

  /** The initializers run only if the channel is new, before anyone else hears of it. No policy is asked. */
  createChannelIfAbsent(channelId: string, ...initializers: ChannelInitializer[]): ServerChannel {
    const { channels, settings } = this.#parts;
    const id = channels.checkedId(channelId);
    if (channels.isFull && !channels.get(id)) throw errorOf('TOO_MANY_CHANNELS', settings.limits.maxChannels);
    return channels.obtain(id, isService(id) ? [makePersistent, ...initializers] : initializers);
  }

  getChannel(channelId: string): ServerChannel | undefined {
    return this.#parts.channels.get(withoutTrailingSlash(channelId));
  }

  /** The channels of this node, including the meta channels, as a copy. */
  get channels(): ServerChannel[] {
    return this.#parts.channels.all();
  }

  /** Resolves to false if a listener or an extension vetoed the message. No policy is asked. */
  publish(channelId: string, data: unknown, options?: PublishOptions): Promise<boolean> {
    return this.#parts.publisher.publish(null, channelId, data, options);
  }

  /** Keeps the messages of the channels that `retainer` names. The replay extension calls this. */
  retain(retainer: Retainer): void {
    this.#parts.logs.use(retainer);
  }

  /** Up to `limit` retained messages that follow position `after`, or null if the channel is not retained. */
  async history(
    channelId: string,
    { after = 0, limit = 100 }: { after?: number; limit?: number } = {},
  ): Promise<History | null> {
    if (!Number.isSafeInteger(after) || after < 0)
      throw errorOf('INVALID_ARGUMENT', 'after', 'a whole number from 0 up');
    if (!Number.isSafeInteger(limit) || limit < 1)
      throw errorOf('INVALID_ARGUMENT', 'limit', 'a whole number from 1 up');
    return this.#parts.logs.history(this.#parts.channels.checkedId(channelId), after, limit);
  }

  // Sessions

  /** Finds a session that lives on this node. */
  getSession(id: string): ServerSession | undefined {
    return this.#parts.sessions.get(id);
  }

  /** The sessions of this node, as a copy. */
  get sessions(): ServerSession[] {
    return this.#parts.sessions.all();
  }

  /** `hint` goes in front of the session's id, to tell it apart in logs. */
  newLocalSession(hint = 'local'): LocalSession {
    return this.#parts.connections.newLocalSession(hint);
  }

  /** Reaches sessions on any node. */
  to(address: Address): Recipients {
    const { sessions, channels, publisher } = this.#parts;
    if ('sessionIds' in address) sessions.areAddressedById = true;
    return new Recipients({ channels, publisher }, address);
  }

  /** Delivers to every session of `user`, on any node. */
  async deliverToUser(user: string, channelId: string, data: unknown): Promise<boolean> {
    return this.to({ user }).deliver(channelId, data);
  }

  async disconnectUser(user: string, refusal?: Refusal): Promise<boolean> {
    return this.to({ user }).disconnect(refusal);
  }

  // For transports

  /** Lists connection types in handshake replies, and gives the server a logger if it has none of its own. */
  addTransports(names: readonly string[], logger?: Logger): void {
    const { handshakes, hooks } = this.#parts;
    for (const name of names) handshakes.transportNames.add(name);
    if (logger && hooks.logger === consoleLogger) hooks.logger = logger;
  }

  /** Serves one request, whose body is `text`. */
  handleRequest(peer: RequestPeer, text: string): RequestHandle {
    return this.#parts.router.handleRequest(peer, text);
  }

  /** Serves a socket that has just opened. */
  openSocket(peer: SocketPeer): SocketHandle {
    return this.#parts.router.openSocket(peer);
  }

  /** Counts a refusal that a transport has made by itself. */
  countRefusal(refusal: Refusal): void {
    this.#parts.counters.refused(refusal);
  }
}

function makePersistent(channel: ServerChannel): void {
  channel.persistent = true;
}
