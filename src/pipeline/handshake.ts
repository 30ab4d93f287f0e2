import { userTopic } from '../cluster/topics.js';
import type { Refusal } from '../errors/refusal.js';
import { HANDSHAKE_LATER, refusals } from '../errors/refusals.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import { andThen } from '../util/maybe-promise.js';
import { randomId } from '../util/random-id.js';
import type { Outcome, Request } from './request.js';

/** Makes the session that extensions and the policy will decide on, unless there is no place for one. */
export function beginHandshake(core: Core, request: Request): Refusal | undefined {
  const refusal = refuseNewSessions(core);
  if (refusal) return refusal;
  request.session ??= core.sessions.create(request.link);
  core.sessions.expect(request.session);
  return undefined;
}

export function handshake(core: Core, request: Request, session: ServerSession): Outcome {
  return andThen(core.security.checkHandshake(session, request.message), (refusal) => {
    if (refusal) return refusal.advice ? refusal : refusal.withAdvice({ reconnect: 'none' });
    if (session.hasEnded) return refusals.handshakeFailed;
    // Others may have taken the last places, or the server begun to stop, while the policy was deciding.
    return refuseNewSessions(core) ?? admit(core, request, session);
  });
}

function refuseNewSessions({ lifecycle, sessions, settings, heap }: Core): Refusal | undefined {
  if (lifecycle.isClosing) return refusals.handshakeWhileStopping;
  if (heap.isSpent) return refusals.serverFull.withAdvice(HANDSHAKE_LATER);
  return sessions.isFull ? refusals.tooManySessions(settings.limits.maxSessions) : undefined;
}

function admit(core: Core, { link, reply }: Request, session: ServerSession): Outcome {
  if (link.needsCookie) session.browserId ??= randomId(16);
  core.sessions.add(session);
  // Answered before the other nodes know of the user, it could miss what they send to that user.
  const following = session.user === null ? undefined : core.node.following(userTopic(session.user));
  const greet = (): Refusal | undefined => {
    if (session.hasEnded) return refusals.handshakeFailed;
    reply.clientId = session.id;
    reply.version = reply.minimumVersion = '1.0';
    reply.supportedConnectionTypes = [...core.connections.transportNames];
    reply.advice = core.connects.advise(session);
    // A listener may have changed its intervals.
    core.connects.restartExpiry(session);
    return undefined;
  };
  return following ? following.then(greet, () => refusals.handshakeUnavailable) : greet();
}
