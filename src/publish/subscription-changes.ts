import { isMeta } from '../message/index.js';
import type { ServerSession } from '../model/index.js';
import type { Channels, Subscriptions, Topics } from '../registry/index.js';
import type { Committer } from './committer.js';

type Needs = { topics: Topics; channels: Channels; subscriptions: Subscriptions; committer: Committer };

/** Subscribes and unsubscribes sessions for server code. Inside a task, the change is made when the task commits. */
export class SubscriptionChanges {
  constructor(private readonly needs: Needs) {}

  /** Outside a task, the subscription is in force on every node once this resolves. */
  async subscribe(session: ServerSession, channelId: string): Promise<boolean> {
    const { committer, channels, subscriptions, topics } = this.needs;
    if (isMeta(channelId) || session.hasEnded || !subscriptions.hasRoom(session, channelId)) return false;
    const apply = (): void => subscriptions.add(session, channels.obtain(channelId));
    if (committer.defer({ apply })) return true;
    await committer.betweenEffects(apply);
    await topics.following(channelId);
    return true;
  }

  async unsubscribe(session: ServerSession, channelId: string): Promise<boolean> {
    const { committer, channels, subscriptions } = this.needs;
    const apply = (): boolean => {
      const channel = channels.get(channelId);
      return channel !== undefined && subscriptions.remove(session, channel);
    };
    return committer.defer({ apply }) || committer.betweenEffects(apply);
  }
}
