import { type Refusal, refusals } from '../errors/index.js';
import type { Message } from '../message/index.js';
import type { ServerChannel, ServerSession } from '../model/index.js';
import { type Channels, refusalFor, type Security } from '../registry/index.js';
import type { HeapBudget, Limits } from '../runtime/index.js';
import { andThen, type MaybePromise } from '../util/index.js';

export interface ChannelNeeds {
  limits: Limits;
  heap: HeapBudget;
  channels: Channels;
  security: Security;
}

type Denied = (reason: string) => Refusal;
type Found = MaybePromise<ServerChannel | Refusal>;

/** Returns the channel that a client names. A missing one is created, if the client is allowed to create it. */
export function channelFor(
  needs: ChannelNeeds,
  session: ServerSession,
  id: string,
  message: Message,
  denied: Denied,
): Found {
  return needs.channels.get(id) ?? create(needs, session, id, message, denied);
}

function create(needs: ChannelNeeds, session: ServerSession, id: string, message: Message, denied: Denied): Found {
  const { channels, security, limits, heap } = needs;
  if (heap.isSpent) return refusals.serverFull;
  // An extension may have rewritten the name since it was validated.
  if (!channels.isValidId(id) || id.endsWith('/')) return refusals.channelInvalid;
  return andThen(security.checkCreate(session, id, message), (denial) => {
    if (denial !== undefined) return refusalFor(denial, denied);
    return channels.isFull && !channels.get(id) ? refusals.tooManyChannels(limits.maxChannels) : channels.obtain(id);
  });
}
