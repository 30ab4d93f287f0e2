import type { Core } from '../server/core.js';
import { HEAP_COST } from '../server/heap-budget.js';
import type { ChannelListener } from '../server/hook-types.js';
import type { ServerSession } from '../session/server-session.js';
import { isBroadcast, isMeta } from './channel-id.js';
import type { ServerChannel } from './server-channel.js';

/** Keeps both sides of every subscription, the channel's and the session's, and tells the cluster. */
export class Subscriptions {
  readonly #core: Core;

  constructor(core: Core) {
    this.#core = core;
  }

  /** For server code: held by a transaction, and in force on every node once it resolves. */
  async subscribe(session: ServerSession, channelId: string): Promise<boolean> {
    const { committer, channels, node } = this.#core;
    if (isMeta(channelId) || session.hasEnded || !this.hasRoom(session, channelId)) return false;
    const apply = (): void => this.add(session, channels.obtain(channelId));
    if (committer.hold({ apply })) return true;
    await committer.inTurn(apply);
    await node.following(channelId);
    return true;
  }

  async unsubscribe(session: ServerSession, channelId: string): Promise<boolean> {
    const { committer, channels } = this.#core;
    const apply = (): boolean => {
      const channel = channels.get(channelId);
      return channel !== undefined && this.remove(session, channel);
    };
    return committer.hold({ apply }) || committer.inTurn(apply);
  }

  hasRoom(session: ServerSession, channelId: string): boolean {
    const { settings, channels } = this.#core;
    if (session.channels.size < settings.limits.maxSubscriptions) return true;
    const channel = channels.get(channelId);
    return channel !== undefined && session.channels.has(channel);
  }

  add(session: ServerSession, channel: ServerChannel): void {
    // The session may have ended, and been cleaned up, while a hook or a commit was under way.
    if (session.hasEnded || session.channels.has(channel) || !this.hasRoom(session, channel.id)) return;
    session.channels.add(channel);
    this.#core.fanOut.audienceChanged();
    this.#core.heap.reserve(HEAP_COST.subscription);
    const { members } = channel;
    if (members instanceof Set) members.add(session);
    else channel.members = members ? new Set([members, session]) : session;
    if (!members && isBroadcast(channel.id)) this.#core.node.follow(channel.id);
    this.#announce('subscribed', session, channel);
  }

  remove(session: ServerSession, channel: ServerChannel): boolean {
    if (!session.channels.delete(channel)) return false;
    this.#core.fanOut.audienceChanged();
    this.#core.heap.reserve(-HEAP_COST.subscription);
    session.cursors?.delete(channel.id);
    const { members } = channel;
    if (members instanceof Set && members.size > 1) members.delete(session);
    else {
      channel.members = undefined;
      if (isBroadcast(channel.id)) this.#core.node.unfollow(channel.id);
    }
    this.#announce('unsubscribed', session, channel);
    return true;
  }

  #announce(event: 'subscribed' | 'unsubscribed', session: ServerSession, channel: ServerChannel): void {
    const { hooks } = this.#core;
    const name = 'A subscription listener';
    // An earlier listener may have ended the subscription, and the rest have heard of that already.
    const tell = (listener: Pick<ChannelListener, typeof event>): unknown =>
      (event === 'unsubscribed' || session.channels.has(channel)) && listener[event]?.(session, channel);
    hooks.tell(name, channel.setup.listeners, tell);
    hooks.tell(name, hooks.listeners, tell);
  }
}
