import { isBroadcast, isMeta, withoutTrailingSlash } from '../channel/channel-id.js';
import { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import type { Start } from '../log/logs.js';
import type { Message } from '../message/message.js';
import { isSubscription } from '../message/schemas.js';
import { refusalFor } from '../security/security.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import { andThen, firstAnswer } from '../util/maybe-promise.js';
import { channelFor } from './channel-for.js';
import type { Outcome, Request } from './request.js';

export function subscribe(core: Core, request: Request, session: ServerSession): Outcome {
  const ids = channelIdsOf(core, request.message);
  return ids instanceof Refusal ? ids : firstAnswer(ids, (id) => subscribeTo(core, request, session, id));
}

export function unsubscribe(core: Core, request: Request, session: ServerSession): Outcome {
  const ids = channelIdsOf(core, request.message);
  return ids instanceof Refusal ? ids : firstAnswer(ids, (id) => unsubscribeFrom(core, session, id));
}

function channelIdsOf({ settings }: Core, { subscription }: Message): string[] | Refusal {
  if (subscription === undefined || subscription === null) return refusals.subscriptionMissing;
  const ids = [subscription].flat();
  const limit = settings.limits.maxChannelLength;
  if (ids.some((id) => typeof id === 'string' && id.length > limit)) return refusals.subscriptionTooLong(limit);
  return isSubscription(subscription) ? ids.map(withoutTrailingSlash) : refusals.subscriptionInvalid;
}

function subscribeTo(core: Core, request: Request, session: ServerSession, id: string): Outcome {
  const { subscriptions, security, settings } = core;
  const { message } = request;
  if (!subscriptions.hasRoom(session, id)) return refusals.tooManySubscriptions(settings.limits.maxSubscriptions);
  if (core.heap.isSpent) return refusals.serverFull;
  return andThen(channelFor(core, session, id, message, refusals.createDenied), (channel) => {
    if (channel instanceof Refusal) return channel;
    return andThen(security.check('subscribe', session, channel, message), (denial) => {
      if (denial !== undefined) return refusalFor(denial, refusals.subscribeDenied);
      return andThen(core.logs.startFor(id, request), (start) =>
        start instanceof Refusal ? start : join(core, session, id, start),
      );
    });
  });
}

/** `start` is the position in the channel's log to go on from, if the channel has one. */
function join(core: Core, session: ServerSession, id: string, start: Start | undefined): Outcome {
  const { committer, subscriptions, channels, node, logs } = core;
  // The session may have ended, and the channel been swept, while the policy was deciding.
  if (session.hasEnded || isMeta(id)) return refusals.subscribeFailed;
  const known = channels.get(id);
  const wasSubscribed = known !== undefined && session.channels.has(known);
  let inForce: Promise<void> | undefined;
  committer.applyOrHold(() => {
    const cursor = start === undefined ? undefined : logs.openCursor(session, id, start);
    subscriptions.add(session, channels.obtain(id));
    inForce = cursor ? cursor.catchUp() : node.following(id);
  });
  return inForce?.then(
    () => undefined,
    () => {
      if (!wasSubscribed) subscriptions.remove(session, channels.obtain(id));
      return refusals.storeUnavailable;
    },
  );
}

function unsubscribeFrom(core: Core, session: ServerSession, id: string): Outcome {
  const { channels, committer, subscriptions, node } = core;
  const channel = channels.get(id);
  if (!channel) {
    const existsElsewhere = isBroadcast(id) && node.isFollowed(id);
    return andThen(existsElsewhere, (exists) => (exists ? undefined : refusals.channelMissing));
  }
  if (isMeta(id)) return refusals.unsubscribeFailed;
  return void committer.applyOrHold(() => subscriptions.remove(session, channel));
}
