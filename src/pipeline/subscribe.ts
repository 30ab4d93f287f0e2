import { Refusal, refusals } from '../errors/index.js';
import type { Cursors, Logs, Start } from '../log/index.js';
import { isBroadcast, isMeta, isSubscription, type Message, withoutTrailingSlash } from '../message/index.js';
import type { Exchange, ServerSession, Verdict } from '../model/index.js';
import type { Committer } from '../publish/index.js';
import { refusalFor, type Subscriptions, type Topics } from '../registry/index.js';
import { andThen, firstAnswer } from '../util/index.js';
import { type ChannelNeeds, createChannelFor } from './create-channel.js';

interface Needs extends ChannelNeeds {
  topics: Topics;
  subscriptions: Subscriptions;
  logs: Logs;
  cursors: Cursors;
  committer: Committer;
}

/** Handles `/meta/subscribe` and `/meta/unsubscribe`. If one channel is refused, the later ones are skipped. */
export class SubscribeHandler {
  constructor(private readonly needs: Needs) {}

  subscribe(exchange: Exchange, session: ServerSession): Verdict {
    const ids = this.#channelIdsOf(exchange.message);
    return ids instanceof Refusal ? ids : firstAnswer(ids, (id) => this.#subscribeTo(exchange, session, id));
  }

  unsubscribe(exchange: Exchange, session: ServerSession): Verdict {
    const ids = this.#channelIdsOf(exchange.message);
    return ids instanceof Refusal ? ids : firstAnswer(ids, (id) => this.#unsubscribeFrom(session, id));
  }

  #channelIdsOf({ subscription }: Message): string[] | Refusal {
    if (subscription === undefined || subscription === null) return refusals.subscriptionMissing;
    const ids = [subscription].flat();
    const limit = this.needs.limits.maxChannelLength;
    if (ids.some((id) => typeof id === 'string' && id.length > limit)) return refusals.subscriptionTooLong(limit);
    return isSubscription(subscription) ? ids.map(withoutTrailingSlash) : refusals.subscriptionInvalid;
  }

  #subscribeTo(exchange: Exchange, session: ServerSession, id: string): Verdict {
    const { subscriptions, security, limits, heap, logs, channels } = this.needs;
    if (!subscriptions.hasRoom(session, id)) return refusals.tooManySubscriptions(limits.maxSubscriptions);
    if (heap.isSpent) return refusals.serverFull;
    const found =
      channels.get(id) ?? createChannelFor(this.needs, session, id, exchange.message, refusals.createDenied);
    return andThen(found, (channel) => {
      if (channel instanceof Refusal) return channel;
      return andThen(security.check('subscribe', session, channel, exchange.message), (denial) => {
        if (denial !== undefined) return refusalFor(denial, refusals.subscribeDenied);
        return andThen(logs.startFor(id, exchange), (start) => this.#add(session, id, start));
      });
    });
  }

  /** `start` says where to begin in the channel's log, if the channel has one. */
  #add(session: ServerSession, id: string, start: Start | Refusal | undefined): Verdict {
    const { committer, subscriptions, channels, topics, cursors } = this.needs;
    if (start instanceof Refusal) return start;
    // The session may have ended, and the channel been swept, while the policy was deciding.
    if (session.hasEnded || isMeta(id)) return refusals.subscribeFailed;
    const known = channels.get(id);
    const wasSubscribed = known !== undefined && session.channels.has(known);
    let inForce: Promise<void> | undefined;
    committer.applyOrDefer(() => {
      const cursor = start && cursors.open(session, id, start);
      subscriptions.add(session, channels.obtain(id));
      inForce = cursor ? cursor.catchUp() : topics.following(id);
    });
    const undo = (): Refusal => {
      if (!wasSubscribed) subscriptions.remove(session, channels.obtain(id));
      return refusals.storeUnavailable;
    };
    return inForce?.then(() => undefined, undo);
  }

  #unsubscribeFrom(session: ServerSession, id: string): Verdict {
    const { channels, committer, subscriptions, topics } = this.needs;
    const channel = channels.get(id);
    if (!channel) {
      const existsElsewhere = isBroadcast(id) && topics.isFollowedAnywhere(id);
      return andThen(existsElsewhere, (exists) => (exists ? undefined : refusals.channelMissing));
    }
    if (isMeta(id)) return refusals.unsubscribeFailed;
    return void committer.applyOrDefer(() => subscriptions.remove(session, channel));
  }
}
