import { isService, withoutTrailingSlash } from '../channel/channel-id.js';
import type { ServerChannel } from '../channel/server-channel.js';
import type { NodeInfo } from '../cluster/node.js';
import { RoutedSocket } from '../cluster/routed-socket.js';
import type { Address } from '../commit/orders.js';
import type { PublishOptions } from '../commit/publisher.js';
import { Recipients } from '../commit/recipients.js';
import type { Signals } from '../commit/signals.js';
import type { RequestHandle, RequestPeer, SocketHandle, SocketPeer } from '../connection/peer.js';
import { SocketLink } from '../connection/socket-link.js';
import { memoryEngine } from '../engine/memory/index.js';
import { errorOf } from '../errors/error.js';
import type { Refusal } from '../errors/refusal.js';
import type { History, Retainer } from '../log/logs.js';
import { isObject } from '../message/message.js';
import type { Scheduler } from '../scheduler/scheduler.js';
import type { SecurityPolicy } from '../security/policy.js';
import { LocalSession } from '../session/local-session.js';
import type { ServerSession } from '../session/server-session.js';
import { excluding, including } from '../util/lists.js';
import { consoleLogger, type Logger } from '../util/logger.js';
import { parseOptions } from '../util/options.js';
import { Core } from './core.js';
import type { ChannelInitializer, Extension, ServerListener, Service } from './hook-types.js';
import type { ServerState } from './lifecycle.js';
import { type ServerOptions, serverOptions, type ServerSettings } from './options.js';
import type { Statistics } from './statistics.js';

/** A Bayeux server: its sessions, channels and hooks. Transports bring it clients; see `perihelion/fastify`. */
export class BayeuxServer {
  readonly #core: Core;

  constructor(options: ServerOptions = {}) {
    const { extensions, securityPolicy, engine, logger, ...settings } = parseOptions(
      serverOptions,
      options,
      'server options',
    );
    this.#core = new Core(this, settings, engine ?? memoryEngine());
    if (logger) this.#core.hooks.logger = logger;
    this.securityPolicy = securityPolicy ?? null;
    for (const extension of extensions) this.addExtension(extension);
  }

  /** Opens the engine and waits for the `starting` listeners. */
  start(): Promise<void> {
    return this.#core.lifecycle.start();
  }

  /** Finishes the work in hand, flushes the queues, tells clients to handshake again, and closes the engine. */
  stop(): Promise<void> {
    return this.#core.lifecycle.stop();
  }

  get state(): ServerState {
    return this.#core.lifecycle.state;
  }

  /** The options in force, defaults filled in. */
  get settings(): Readonly<ServerSettings> {
    return this.#core.settings;
  }

  get logger(): Logger {
    return this.#core.hooks.logger;
  }

  get scheduler(): Scheduler {
    return this.#core.scheduler;
  }

  get node(): NodeInfo {
    return this.#core.node;
  }

  /** For extensions: news between their copies on the nodes. */
  get signals(): Signals {
    return this.#core.signals;
  }

  get statistics(): Statistics {
    const { counters, sessions, channels, outbox } = this.#core;
    const { messagesIn, messagesOut, slowConsumers, refusals } = counters;
    const sizes = { sessions: sessions.count, channels: channels.count, queuedBytes: outbox.totals.bytes };
    return { ...sizes, messagesIn, messagesOut, slowConsumers, refusals: new Map(refusals) };
  }

  /** Logs a failure that has no caller to go to, and tells the `error` listeners. `doing` is what failed. */
  report(error: unknown, doing: string): void {
    this.#core.hooks.report(error, doing);
  }

  /** Logs what a client has caused. Past fifty lines with one `message` in a minute, the rest are left out. */
  warn(details: object, message: string): void {
    this.#core.hooks.log('warn', details, message);
  }

  // Hooks

  /** Null allows everything but the meta channels. */
  get securityPolicy(): SecurityPolicy | null {
    return this.#core.security.mainPolicy;
  }

  set securityPolicy(policy: SecurityPolicy | null | undefined) {
    this.#core.security.mainPolicy = policy ?? null;
  }

  /** Adds a policy that must allow as well. It is asked after `securityPolicy` and those added before it. */
  addPolicy(policy: SecurityPolicy): void {
    this.#core.security.addPolicy(policy);
  }

  removePolicy(policy: SecurityPolicy): void {
    this.#core.security.removePolicy(policy);
  }

  /** Whether any policy or authorizer is set. */
  get isGuarded(): boolean {
    return !this.#core.security.isOpen;
  }

  get extensions(): readonly Extension[] {
    return this.#core.extensions.all;
  }

  addExtension(extension: Extension): void {
    const core = this.#core;
    core.extensions = core.extensions.with(extension);
    try {
      extension.install?.(this);
    } catch (error) {
      this.removeExtension(extension);
      throw error;
    }
  }

  removeExtension(extension: Extension): void {
    this.#core.extensions = this.#core.extensions.without(extension);
  }

  addListener(listener: ServerListener): void {
    if (!isObject(listener as unknown))
      throw errorOf('INVALID_ARGUMENT', 'the listener', 'an object such as { sessionAdded }');
    this.#core.hooks.listeners = including(this.#core.hooks.listeners, listener);
  }

  removeListener(listener: ServerListener): void {
    this.#core.hooks.listeners = excluding(this.#core.hooks.listeners, listener);
  }

  /** Answers what clients publish on the channel, which may be a wildcard. Returns a function that removes it. */
  addService(channelId: string, service: Service): () => void {
    return this.#core.services.add(this.createChannelIfAbsent(channelId), service);
  }

  // Channels

  /** The initializers run only if the channel is new, before anyone else hears of it. No policy is asked. */
  createChannelIfAbsent(channelId: string, ...initializers: ChannelInitializer[]): ServerChannel {
    const { channels, settings } = this.#core;
    const id = channels.checkedId(channelId);
    if (channels.isFull && !channels.get(id)) throw errorOf('TOO_MANY_CHANNELS', settings.limits.maxChannels);
    return channels.obtain(id, isService(id) ? [makePersistent, ...initializers] : initializers);
  }

  getChannel(channelId: string): ServerChannel | undefined {
    return this.#core.channels.get(withoutTrailingSlash(channelId));
  }

  /** A copy, the meta channels included. */
  get channels(): ServerChannel[] {
    return this.#core.channels.all();
  }

  /** Resolves to false if a listener or an extension vetoed the message. No policy is asked. */
  publish(channelId: string, data: unknown, options?: PublishOptions): Promise<boolean> {
    return this.#core.publisher.publish(null, channelId, data, options);
  }

  /** Keeps the messages of the channels that `retainer` names. The replay extension calls this. */
  retain(retainer: Retainer): void {
    this.#core.logs.use(retainer);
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
    return this.#core.logs.history(this.#core.channels.checkedId(channelId), after, limit);
  }

  // Sessions

  /** Finds a session that lives on this node. */
  getSession(id: string): ServerSession | undefined {
    return this.#core.sessions.get(id);
  }

  /** The sessions of this node, as a copy. */
  get sessions(): ServerSession[] {
    return this.#core.sessions.all();
  }

  /** `hint` goes in front of the session's id, to tell it apart in logs. */
  newLocalSession(hint = 'local'): LocalSession {
    return new LocalSession(this.#core, hint);
  }

  /** Reaches sessions on any node. */
  to(address: Address): Recipients {
    if ('sessionIds' in address) this.#core.node.noteAddressing();
    return new Recipients(this.#core, address);
  }

  /** Delivers to every session of `user`, on any node. */
  async deliverToUser(user: string, channelId: string, data: unknown): Promise<boolean> {
    return this.to({ user }).deliver(channelId, data);
  }

  async disconnectUser(user: string, refusal?: Refusal): Promise<boolean> {
    return this.to({ user }).disconnect(refusal);
  }

  // For transports

  /** Lists connection types in handshake replies, and lends the server a logger if it was given none. */
  addTransports(names: readonly string[], logger?: Logger): void {
    const { connections, hooks } = this.#core;
    connections.transportNames = [...new Set([...connections.transportNames, ...names])];
    if (logger && hooks.logger === consoleLogger) hooks.logger = logger;
  }

  /** Serves one request, whose body is `text`. */
  handleRequest(peer: RequestPeer, text: string): RequestHandle {
    return this.#core.connections.handleRequest(peer, text);
  }

  /** Serves a socket that has just opened. */
  openSocket(peer: SocketPeer): SocketHandle {
    const { relay } = this.#core.node;
    return relay ? new RoutedSocket(this.#core, relay, peer) : new SocketLink(this.#core, peer);
  }

  /** Counts a refusal that a transport has made by itself. */
  countRefusal(refusal: Refusal): void {
    this.#core.counters.refused(refusal);
  }
}

function makePersistent(channel: ServerChannel): void {
  channel.persistent = true;
}
