// An order describes an effect as plain data. The node that commits it and the nodes that receive it
// build the same effect from it, so a cluster has no delivery path of its own.
import { wildcardsOver } from '../channel/channel-id.js';
import { nodeOfSession, userTopic } from '../cluster/topics.js';
import type { Post, Stamp } from '../engine/engine.js';
import { Refusal } from '../errors/refusal.js';
import { markUnscreened } from '../log/stored-message.js';
import { decode } from '../message/codec.js';
import { EncodedMessage } from '../message/encoded-message.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import { NONE } from '../util/lists.js';
import { andThen, type MaybePromise } from '../util/maybe-promise.js';
import type { Effect } from './effect.js';
import type { PublishOptions } from './publisher.js';

/** Sessions, wherever in the cluster they live. */
export type Address = { readonly user: string } | { readonly sessionIds: readonly string[] };

export interface PublishOrder extends PublishOptions {
  readonly op: 'publish';
  readonly channel: string;
  /** In place of the channel's subscribers. */
  readonly to?: Address;
  /** It comes from a task, so listeners and extensions are yet to see it. */
  readonly isUnscreened?: boolean;
}

export type SessionOrder = { readonly to: Address } & (
  | ({ readonly op: 'deliver' } & PublishOptions)
  | { readonly op: 'subscribe' | 'unsubscribe'; readonly channel: string }
  | { readonly op: 'disconnect'; readonly refusal?: Refusal }
);

export type Order = PublishOrder | SessionOrder;

export function effectOf(core: Core, order: Order, json: string, sender: ServerSession | null, post?: Post): Effect {
  if (order.op === 'publish') return new Broadcast(core, order, json, sender, post);
  return { post, apply: () => carryOut(core, order, json) };
}

/** What has to leave the process with the order's commit, if anything. */
export function postOf({ node, logs }: Core, order: Order, json: string): Post | undefined {
  const log = order.op === 'publish' && !order.to ? logs.logOf(order.channel) : undefined;
  const body = order.op === 'publish' && order.isUnscreened ? markUnscreened(json) : json;
  if (node.isClustered) return { topics: topicsOf(order), header: JSON.stringify(order), body, log };
  return log && { topics: NONE, header: '', body, log };
}

function topicsOf(order: Order): string[] {
  if (!order.to) return [(order as PublishOrder).channel, ...wildcardsOver((order as PublishOrder).channel)];
  return 'user' in order.to ? [userTopic(order.to.user)] : [...new Set(order.to.sessionIds.map(nodeOfSession))];
}

function sessionsAt({ sessions }: Core, to: Address): readonly ServerSession[] {
  return 'user' in to ? sessions.ofUser(to.user) : to.sessionIds.flatMap((id) => sessions.addressed(id) ?? []);
}

function carryOut(core: Core, order: SessionOrder, json: string): void {
  const { outbox, publisher, subscriptions, channels, sessions } = core;
  const delivery = order.op === 'deliver' ? publisher.directDelivery(null, json, order) : undefined;
  for (const session of sessionsAt(core, order.to)) {
    if (delivery) void outbox.offer(session, delivery, true);
    else if (order.op === 'subscribe') subscriptions.add(session, channels.obtain(order.channel));
    else if (order.op === 'unsubscribe') subscriptions.remove(session, channels.obtain(order.channel));
    else if (order.op === 'disconnect') sessions.disconnect(session, order.refusal && Refusal.from(order.refusal));
  }
}

class Broadcast implements Effect {
  readonly post: Post | undefined;
  readonly screen: (() => MaybePromise<boolean>) | undefined;
  readonly #core: Core;
  readonly #order: PublishOrder;
  readonly #sender: ServerSession | null;
  #json: string;

  constructor(core: Core, order: PublishOrder, json: string, sender: ServerSession | null, post: Post | undefined) {
    this.#core = core;
    this.#order = order;
    this.#json = json;
    this.#sender = sender;
    this.post = post;
    this.screen = order.isUnscreened ? () => this.#screen() : undefined;
  }

  get channelId(): string {
    return this.#order.channel;
  }

  apply(stamp: Stamp | undefined): void {
    const { channels, fanOut, logs } = this.#core;
    const { to, lazy = false, unreliable = false } = this.#order;
    const channel = channels.obtain(this.channelId);
    const message = new EncodedMessage(stamp ? logs.stamped(this.#json, stamp) : this.#json);
    const lazyTimeout = fanOut.lazyTimeoutOf(channel, lazy);
    const delivery = { message, sender: this.#sender, lazyTimeout, unreliable, extensions: NONE };
    if (to) fanOut.toSessions(channel, delivery, sessionsAt(this.#core, to));
    else fanOut.toSubscribers(channel, delivery, stamp?.position ?? 0);
  }

  #screen(): MaybePromise<boolean> {
    const { channels, screening } = this.#core;
    const channel = channels.obtain(this.channelId);
    if (!screening.hasHooks(channel)) return true;
    return andThen(screening.screen(this.#sender, channel, decode(this.#json)), (json) => {
      if (typeof json === 'string') this.#json = json;
      return typeof json === 'string';
    });
  }
}
