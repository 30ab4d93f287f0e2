import { isMeta, isWildcard } from '../channel/channel-id.js';
import type { ServerChannel } from '../channel/server-channel.js';
import { PerihelionError } from '../errors/error.js';
import { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import { type Denial, refusalFor } from '../security/security.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import { andThen } from '../util/maybe-promise.js';
import { channelFor } from './channel-for.js';
import type { Outcome, Request } from './request.js';

/** A client's publish: the channel, the permission, the listeners, any service, then the commit. */
export function publish(core: Core, request: Request, session: ServerSession): Outcome {
  const { message } = request;
  if (isWildcard(message.channel)) return refusals.publishDenied('wildcard_channel');
  return andThen(channelFor(core, session, message.channel, message, refusals.channelCreateDenied), (channel) => {
    if (channel instanceof Refusal) return channel;
    const denial = core.security.check('publish', session, channel, message);
    return andThen(denial, (denial) => refuse(session, channel, denial) ?? send(core, request, session, channel));
  });
}

function refuse(session: ServerSession, channel: ServerChannel, denial: Denial | undefined): Refusal | undefined {
  if (denial !== undefined) return refusalFor(denial, refusals.publishDenied);
  if (isMeta(channel.id)) return refusals.publishDenied('meta_channel');
  return session.hasEnded ? refusals.sessionUnknown : undefined;
}

function send(core: Core, request: Request, session: ServerSession, channel: ServerChannel): Outcome {
  const { publisher, screening, services } = core;
  const { message } = request;
  if (request.ambient && publisher.holdFromClient(session, channel, message)) return undefined;
  return andThen(screening.askListeners(session, channel, message), (verdict) => {
    if (verdict !== undefined) return verdict === 'consumed' ? undefined : verdict;
    const crowded = services.call(session, channel, message);
    const screened = crowded
      ? crowded.then(() => screening.finish(session, channel, message))
      : screening.finish(session, channel, message);
    return andThen(screened, (json) => {
      if (typeof json !== 'string') return json;
      request.commit = publisher
        .commit(session, channel, json)
        ?.then(committed, (error: unknown) => failed(core, error));
      return undefined;
    });
  });
}

const committed = (): undefined => undefined;

function failed({ hooks }: Core, error: unknown): Refusal {
  const code: string = error instanceof PerihelionError ? error.code : '';
  // The engine logs an outage of Redis once, which is enough.
  if (!code.startsWith('REDIS_')) hooks.report(error, 'Committing a publish');
  return code.endsWith('OUTCOME_UNKNOWN') ? refusals.outcomeUnknown : refusals.storeUnavailable;
}
