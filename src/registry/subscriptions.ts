import { isBroadcast } from '../message/index.js';
import type { ChannelListener, ServerChannel, ServerSession } from '../model/index.js';
import { HEAP_COST, type HeapBudget, type Hooks, type Limits } from '../runtime/index.js';
import type { Channels } from './channels.js';
import type { Topics } from './topics.js';

type Needs = { limits: Limits; hooks: Hooks; heap: HeapBudget; topics: Topics; channels: Channels };

/** Keeps both sides of every subscription, the channel's and the session's, and tells the cluster. */
export class Subscriptions {
  /** Rises at each change that can alter whom a broadcast reaches, or how. It makes every `FanOutPlan` stale. */
  revision = 0;

  constructor(private readonly needs: Needs) {}

  hasRoom(session: ServerSession, channelId: string): boolean {
    const { limits, channels } = this.needs;
    if (session.channels.size < limits.maxSubscriptions) return true;
    const channel = channels.get(channelId);
    return channel !== undefined && session.channels.has(channel);
  }

  add(session: ServerSession, channel: ServerChannel): void {
    // The session may have ended, and been cleaned up, while a hook or a commit was under way.
    if (session.hasEnded || session.channels.has(channel) || !this.hasRoom(session, channel.id)) return;
    session.channels.add(channel);
    this.revision++;
    this.needs.heap.reserve(HEAP_COST.subscription);
    const { members } = channel;
    if (members instanceof Set) members.add(session);
    else channel.members = members ? new Set([members, session]) : session;
    if (!members && isBroadcast(channel.id)) this.needs.topics.follow(channel.id);
    this.#announce('subscribed', session, channel);
  }

  remove(session: ServerSession, channel: ServerChannel): boolean {
    if (!session.channels.delete(channel)) return false;
    this.revision++;
    this.needs.heap.reserve(-HEAP_COST.subscription);
    session.cursors?.delete(channel.id);
    const { members } = channel;
    if (members instanceof Set && members.size > 1) members.delete(session);
    else {
      channel.members = undefined;
      if (isBroadcast(channel.id)) this.needs.topics.unfollow(channel.id);
    }
    this.#announce('unsubscribed', session, channel);
    return true;
  }

  #announce(event: 'subscribed' | 'unsubscribed', session: ServerSession, channel: ServerChannel): void {
    const { hooks } = this.needs;
    // If an earlier listener has unsubscribed the session, the rest have heard that, and must not hear `subscribed`.
    const tell = (listener: Pick<ChannelListener, typeof event>): unknown =>
      (event === 'unsubscribed' || session.channels.has(channel)) && listener[event]?.(session, channel);
    hooks.tell('A subscription listener', channel.setup.listeners, tell);
    hooks.tell('A subscription listener', hooks.listeners, tell);
  }
}
