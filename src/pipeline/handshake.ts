import { HANDSHAKE_LATER, type Refusal, refusals } from '../errors/index.js';
import type { Exchange, ServerSession, Verdict } from '../model/index.js';
import { type Security, type Sessions, type Timeouts, type Topics, userTopic } from '../registry/index.js';
import type { HeapBudget, Limits, Node } from '../runtime/index.js';
import { andThen, randomId } from '../util/index.js';
import type { ConnectHandler } from './connects.js';

interface Needs {
  limits: Limits;
  node: Node;
  heap: HeapBudget;
  timeouts: Timeouts;
  topics: Topics;
  sessions: Sessions;
  security: Security;
  connects: ConnectHandler;
}

/** Handles `/meta/handshake`. */
export class HandshakeHandler {
  /** The reply lists these as `supportedConnectionTypes`. */
  readonly transportNames = new Set<string>();

  constructor(private readonly needs: Needs) {}

  /** Makes the session that the extensions and the policy will decide on, unless the server has no room for it. */
  begin(exchange: Exchange): Refusal | undefined {
    const { sessions } = this.needs;
    const refusal = this.#refuseNewSessions();
    if (!refusal) sessions.beginHandshake((exchange.session ??= sessions.create(exchange.connection.peer)));
    return refusal;
  }

  handle(exchange: Exchange, session: ServerSession): Verdict {
    return andThen(this.needs.security.checkHandshake(session, exchange.message), (refusal) => {
      if (refusal) return refusal.advice ? refusal : refusal.withAdvice({ reconnect: 'none' });
      if (session.hasEnded) return refusals.handshakeFailed;
      // Others may have taken the last places, or the server begun to stop, while the policy was deciding.
      return this.#refuseNewSessions() ?? this.#admit(exchange, session);
    });
  }

  #refuseNewSessions(): Refusal | undefined {
    const { node, sessions, limits, heap } = this.needs;
    if (node.isClosing) return refusals.handshakeWhileStopping;
    if (heap.isSpent) return refusals.serverFull.withAdvice(HANDSHAKE_LATER);
    return sessions.count >= limits.maxSessions ? refusals.tooManySessions(limits.maxSessions) : undefined;
  }

  #admit({ connection, reply }: Exchange, session: ServerSession): Verdict {
    const { sessions, topics, connects, timeouts } = this.needs;
    if (connection.needsCookie) session.browserId ??= randomId(16);
    sessions.add(session);
    // The reply waits until the other nodes know of the user, or the client could miss what they send to that user.
    const following = session.user === null ? undefined : topics.following(userTopic(session.user));
    const fillReply = (): Refusal | undefined => {
      if (session.hasEnded) return refusals.handshakeFailed;
      reply.clientId = session.id;
      reply.version = reply.minimumVersion = '1.0';
      reply.supportedConnectionTypes = [...this.transportNames];
      reply.advice = connects.advise(session);
      // A `sessionAdded` listener may have changed the session's intervals.
      timeouts.restartExpiry(session);
      return undefined;
    };
    return following ? following.then(fillReply, () => refusals.handshakeUnavailable) : fillReply();
  }
}
