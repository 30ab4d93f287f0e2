import { isMeta, isWildcard } from '../channel/channel-id.js';
import type { ServerChannel } from '../channel/server-channel.js';
import type { Screened } from '../commit/screening.js';
import { isKnownOutage, refusalForCommit } from '../errors/outage.js';
import { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import { type Denial, refusalFor } from '../security/security.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import { andThen } from '../util/maybe-promise.js';
import { channelFor } from './channel-for.js';
import type { Outcome, Request } from './request.js';

/** A client's publish: the channel, the permission, the listeners, any service, the extensions, then the commit. */
export function publish(core: Core, request: Request, session: ServerSession): Outcome {
  const { message } = request;
  if (isWildcard(message.channel)) return refusals.publishDenied('wildcard_channel');
  const channel = channelFor(core, session, message.channel, message, refusals.channelCreateDenied);
  return andThen(channel, authorize, { core, request, session });
}

/** What the steps share. They take it as an argument, because closures would cost each publish an allocation a step. */
interface Publish {
  readonly core: Core;
  readonly request: Request;
  readonly session: ServerSession;
}

interface PublishTo extends Publish {
  readonly channel: ServerChannel;
}

function authorize(channel: ServerChannel | Refusal, { core, request, session }: Publish): Outcome {
  if (channel instanceof Refusal) return channel;
  const denial = core.security.check('publish', session, channel, request.message);
  return andThen(denial, askListeners, { core, request, session, channel });
}

function askListeners(denial: Denial | undefined, publish: PublishTo): Outcome {
  const { core, request, session, channel } = publish;
  if (denial !== undefined) return refusalFor(denial, refusals.publishDenied);
  if (isMeta(channel.id)) return refusals.publishDenied('meta_channel');
  if (session.hasEnded) return refusals.sessionUnknown;
  if (request.ambient && core.publisher.holdFromClient(session, channel, request.message)) return undefined;
  return andThen(core.screening.askListeners(session, channel, request.message), callService, publish);
}

function callService(verdict: Refusal | 'consumed' | undefined, publish: PublishTo): Outcome {
  const { core, request, session, channel } = publish;
  if (verdict !== undefined) return verdict === 'consumed' ? undefined : verdict;
  return andThen(core.services.call(session, channel, request.message), askExtensions, publish);
}

function askExtensions(_: unknown, publish: PublishTo): Outcome {
  const { core, request, session, channel } = publish;
  return andThen(core.screening.finish(session, channel, request.message), commit, publish);
}

function commit(json: Screened, { core, request, session, channel }: PublishTo): Outcome {
  if (typeof json !== 'string') return json;
  const committing = core.publisher.commit(session, channel, json);
  if (committing) request.commit = outcomeOf(committing, core);
  return undefined;
}

function outcomeOf(committing: Promise<unknown>, { hooks }: Core): Promise<Refusal | undefined> {
  return committing.then(
    () => undefined,
    (error: unknown) => {
      if (!isKnownOutage(error)) hooks.report(error, 'Committing a publish');
      return refusalForCommit(error);
    },
  );
}
