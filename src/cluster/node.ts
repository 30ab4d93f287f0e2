import { isBroadcast } from '../channel/channel-id.js';
import { effectOf, type Order } from '../commit/orders.js';
import type { SignalOrder } from '../commit/signals.js';
import type { Cluster, EngineHost, Stamp } from '../engine/engine.js';
import { refusals } from '../errors/refusals.js';
import { jsonOf } from '../log/stored-message.js';
import type { Core } from '../server/core.js';
import type { BrowserReport } from '../session/browsers.js';
import type { ServerSession } from '../session/server-session.js';
import type { Logger } from '../util/logger.js';
import type { MaybePromise } from '../util/maybe-promise.js';
import { randomId } from '../util/random-id.js';
import { Relay } from './relay.js';
import { NODE_ID_LENGTH, SESSION_ID_LENGTH } from './topics.js';

/** This server among the nodes of its cluster. Without one, it is the only node. */
export interface NodeInfo {
  /** New at each start, and after a lost lease. */
  readonly id: string;
  readonly isClustered: boolean;
  /** False while the other nodes cannot be reached. */
  readonly isAvailable: boolean;
  /** The ids of the live nodes. One that is missing can never commit again. */
  fetchNodes(): Promise<string[]>;
}

const ignore = (): void => {};

/** Joins the core to its engine's cluster: what this node wants from the others, and what it does with their news. */
export class Node implements NodeInfo, EngineHost {
  id = randomId(NODE_ID_LENGTH);
  readonly relay: Relay | undefined;
  readonly #core: Core;
  readonly #cluster: Cluster | undefined;
  /** The topics that are not yet known to be in force. */
  readonly #pending = new Map<string, Promise<void> | 'failed'>();
  /** Whether the application addresses sessions by id, so that any of them may have missed something. */
  #addressesSessions = false;

  constructor(core: Core) {
    this.#core = core;
    this.#cluster = core.engine.cluster;
    this.relay = this.#cluster && new Relay(core, this.#cluster);
  }

  get nodeId(): string {
    return this.id;
  }

  get logger(): Logger {
    return this.#core.hooks.logger;
  }

  get isClustered(): boolean {
    return this.#cluster !== undefined;
  }

  get isAvailable(): boolean {
    return this.#cluster?.available ?? true;
  }

  /** As last heard. */
  get nodes(): readonly string[] {
    return this.#cluster?.nodes ?? [this.id];
  }

  async fetchNodes(): Promise<string[]> {
    await this.#core.lifecycle.engine();
    return this.#cluster?.fetchNodes() ?? [this.id];
  }

  newSessionId(): string {
    return randomId(SESSION_ID_LENGTH - NODE_ID_LENGTH, this.id);
  }

  renewId(): void {
    this.id = randomId(NODE_ID_LENGTH);
  }

  follow(topic: string): void {
    const cluster = this.#cluster;
    if (!cluster) return;
    const following = this.#core.lifecycle.engine().then(() => cluster.follow(topic));
    this.#pending.set(topic, following);
    following.then(
      () => this.#pending.get(topic) === following && this.#pending.delete(topic),
      () => this.#pending.get(topic) === following && this.#pending.set(topic, 'failed'),
    );
  }

  unfollow(topic: string): void {
    const cluster = this.#cluster;
    if (!cluster) return;
    this.#pending.delete(topic);
    // It takes the same way as `follow`, so as not to overtake it.
    this.#core.lifecycle.engine().then(() => cluster.unfollow(topic), ignore);
  }

  /** Resolves once a topic that this node follows is in force on all nodes; nothing if it is already. */
  following(topic: string): Promise<void> | undefined {
    if (this.#pending.get(topic) === 'failed') this.follow(topic);
    return this.#pending.get(topic) as Promise<void> | undefined;
  }

  followingAll(): Promise<unknown> | undefined {
    return this.#pending.size > 0
      ? Promise.allSettled([...this.#pending.values()].filter((state) => state !== 'failed'))
      : undefined;
  }

  isFollowed(topic: string): MaybePromise<boolean> {
    return this.#cluster?.isFollowed(topic).catch(() => false) ?? false;
  }

  /** Sends news that may be lost without harm. */
  tellOthers(topic: string, report: BrowserReport): void {
    if (!this.#cluster) return;
    const post = { topics: [topic], header: JSON.stringify(report), body: '' };
    this.#core.committer.commit({ post, apply: ignore })?.catch(ignore);
  }

  noteAddressing(): void {
    this.#addressesSessions = true;
  }

  receive(header: string, body: string, stamp: Stamp | undefined): void {
    const order = JSON.parse(header) as Order | BrowserReport | SignalOrder;
    if (order.op === 'signal') return this.#core.signals.receive(order, body);
    if (order.op === 'browser') return this.#core.browsers.receive(order);
    if (order.to && 'sessionIds' in order.to) this.noteAddressing();
    const isFromTask = order.op !== 'publish' || order.isUnscreened === true;
    this.#core.committer.admit(effectOf(this.#core, order, jsonOf(body), null), stamp, isFromTask);
  }

  receiveDirect(text: string): void {
    this.relay?.receive(text);
  }

  nodesChanged(): void {
    const { hooks } = this.#core;
    this.relay?.nodesChanged();
    hooks.tell('A nodesChanged listener', hooks.listeners, (listener) => listener.nodesChanged?.());
  }

  interrupted(): void {
    this.relay?.reset();
  }

  missed(): void {
    this.logger.warn(
      {},
      'This node may have missed messages. Retained channels are repaired; other subscribers must handshake again.',
    );
    for (const session of this.#core.sessions.all()) {
      if (!session.isLocalSession && !this.#isRepairable(session)) this.#end(session);
      else for (const cursor of session.cursors?.values() ?? []) cursor.repair();
    }
    this.#core.signals.missed();
  }

  /** What an extension has learnt from signals may no longer agree with the store. */
  dataLost(): void {
    this.#core.signals.missed();
  }

  leaseLost(): void {
    this.logger.warn({ node: this.id }, 'This node has lost its lease. Its clients must handshake again.');
    this.renewId();
    for (const session of this.#core.sessions.all()) {
      if (!session.isLocalSession) this.#end(session);
      else for (const cursor of session.cursors?.values() ?? []) cursor.repair();
    }
    this.relay?.reset();
  }

  /** Whether all that can be sent to the session from another node is in a log. */
  #isRepairable({ user, channels, cursors }: ServerSession): boolean {
    if (user !== null || this.#addressesSessions) return false;
    return [...channels].every(({ id }) => !isBroadcast(id) || cursors?.has(id));
  }

  #end(session: ServerSession): void {
    this.#core.sessions.end(session, 'missed-messages', refusals.messagesMissed);
  }
}
