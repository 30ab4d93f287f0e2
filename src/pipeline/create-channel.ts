import { type Refusal, refusals } from '../errors/index.js';
import type { Message } from '../message/index.js';
import type { ServerChannel, ServerSession } from '../model/index.js';
import { type Channels, refusalFor, type Security } from '../registry/index.js';
import type { HeapBudget, Limits } from '../runtime/index.js';
import { andThen, type MaybePromise } from '../util/index.js';

export type ChannelNeeds = { limits: Limits; heap: HeapBudget; channels: Channels; security: Security };

/** Creates a channel that a client has named, if the client may do that. `deny` makes the refusal if it may not. */
export function createChannelFor(
  { channels, security, limits, heap }: ChannelNeeds,
  session: ServerSession,
  id: string,
  message: Message,
  deny: (reason: string) => Refusal,
): MaybePromise<ServerChannel | Refusal> {
  if (heap.isSpent) return refusals.serverFull;
  // An extension may have rewritten the name since it was validated.
  if (!channels.isValidId(id) || id.endsWith('/')) return refusals.channelInvalid;
  return andThen(security.checkCreate(session, id, message), (denial) => {
    if (denial !== undefined) return refusalFor(denial, deny);
    return channels.isFull && !channels.get(id) ? refusals.tooManyChannels(limits.maxChannels) : channels.obtain(id);
  });
}
