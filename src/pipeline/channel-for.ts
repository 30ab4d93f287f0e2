import type { ServerChannel } from '../channel/server-channel.js';
import type { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import type { Message } from '../message/message.js';
import { refusalFor } from '../security/security.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import { andThen, type MaybePromise } from '../util/maybe-promise.js';

/** The channel that a client names, which is created if the client may do that. */
export function channelFor(
  core: Core,
  session: ServerSession,
  id: string,
  message: Message,
  denied: (reason: string) => Refusal,
): MaybePromise<ServerChannel | Refusal> {
  return core.channels.get(id) ?? create(core, session, id, message, denied);
}

function create(
  { channels, security, settings, heap }: Core,
  session: ServerSession,
  id: string,
  message: Message,
  denied: (reason: string) => Refusal,
): MaybePromise<ServerChannel | Refusal> {
  if (heap.isSpent) return refusals.serverFull;
  // An extension may have rewritten the name since it was validated.
  if (!channels.isValidId(id) || id.endsWith('/')) return refusals.channelInvalid;
  return andThen(security.checkCreate(session, id, message), (denial) => {
    if (denial !== undefined) return refusalFor(denial, denied);
    return channels.isFull && !channels.get(id)
      ? refusals.tooManyChannels(settings.limits.maxChannels)
      : channels.obtain(id);
  });
}
