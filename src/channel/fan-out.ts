import type { Core } from '../server/core.js';
import { WildcardVerdicts } from '../security/wildcard-verdicts.js';
import { Cohort } from '../session/cohort.js';
import type { Delivery } from '../session/outbox.js';
import type { ServerSession } from '../session/server-session.js';
import type { ServerChannel } from './server-channel.js';

/** The sessions that a broadcast has reached. The channel's next ones go the same way, if nothing has changed. */
export interface Audience {
  readonly cohort: Cohort;
  /** Those outside the cohort. */
  readonly others: ServerSession[];
  readonly excluded: ServerSession | null;
  readonly revision: number;
}

/** One broadcast on its way to the subscribers of one matching channel. */
interface Reach {
  readonly channel: ServerChannel;
  readonly delivery: Delivery;
  readonly position: number;
  readonly serial: number;
  readonly excluded: ServerSession | null;
  readonly audience: Audience | undefined;
  /** If that channel is a wildcard under a policy. */
  readonly verdicts: WildcardVerdicts | undefined;
}

/** Hands a committed broadcast to this node's subscribers, once each. */
export class FanOut {
  readonly #core: Core;
  /** Numbers the broadcasts, so that a session reached through two subscriptions is known by its mark. */
  #serial = 0;
  #changes = 0;

  constructor(core: Core) {
    this.#core = core;
  }

  /** A session's subscriptions, rights or hooks have changed, or it has ended or has deliveries in a slow hook. */
  audienceChanged(): void {
    this.#changes++;
  }

  /** `position` is the message's place in the channel's log, or 0 if it has none. */
  toSubscribers(channel: ServerChannel, delivery: Delivery, position: number): void {
    const excluded = excludedPublisher(channel, delivery);
    // Cursors, lazy timers and the count of a queue's messages are each session's own.
    const isAlikeForAll = position === 0 && delivery.lazyTimeout < 0 && this.#core.settings.maxQueue < 0;
    const known = channel.audience;
    const isKnown = isAlikeForAll && known?.revision === this.#revision() && known.excluded === excluded;
    if (isKnown && known.cohort.add(delivery.message)) return this.#toOthers(channel, delivery, known.others);

    known?.cohort.close();
    const audience = isAlikeForAll ? this.#openAudience(channel, delivery, excluded) : undefined;
    const route = this.#core.channels.routeOf(channel);
    const serial = ++this.#serial;
    // The channel's own subscribers come first: they need no verdict.
    for (let index = route.length - 1; index >= 0; index--) {
      const { members } = route[index] as ServerChannel;
      if (members === undefined) continue;
      const verdicts = route[index] === channel ? undefined : this.#verdictsOf(channel);
      const reach = { channel, delivery, position, serial, excluded, audience, verdicts };
      if (members instanceof Set) for (const session of members) this.#offer(session, reach);
      else this.#offer(members, reach);
    }
    if (audience?.cohort.isEmpty) audience.cohort.close();
  }

  /** To the sessions that the publisher has named, whether or not they subscribe. */
  toSessions(channel: ServerChannel, delivery: Delivery, sessions: Iterable<ServerSession>): void {
    const excluded = excludedPublisher(channel, delivery);
    for (const session of sessions) if (session !== excluded) void this.#core.outbox.offer(session, delivery, true);
  }

  /** How long a broadcast on `channel` may wait for company, or -1 if it is not lazy. */
  lazyTimeoutOf(channel: ServerChannel, isFlagged: boolean): number {
    let timeout = isFlagged ? this.#core.settings.maxLazyTimeout : -1;
    for (const { setup } of this.#core.channels.routeOf(channel)) {
      if (!setup.lazy) continue;
      if (setup.lazyTimeout >= 0) timeout = setup.lazyTimeout;
      else if (timeout < 0) timeout = this.#core.settings.maxLazyTimeout;
    }
    return timeout;
  }

  /** Both only rise, so the sum changes whenever either does. */
  #revision(): number {
    return this.#changes + this.#core.security.revision;
  }

  #openAudience(channel: ServerChannel, { message }: Delivery, excluded: ServerSession | null): Audience {
    const cohort = new Cohort(message, this.#core.outbox.totals, () => (channel.audience = undefined));
    return (channel.audience = { cohort, others: [], excluded, revision: this.#revision() });
  }

  #offer(session: ServerSession, { channel, delivery, position, serial, excluded, audience, verdicts }: Reach): void {
    if (session.lastBroadcast === serial) return;
    session.lastBroadcast = serial;
    if (position > 0 && session.cursors?.get(channel.id)?.takesLive(position) === false) return;
    if (session === excluded) return;
    const { outbox } = this.#core;
    const isAllowed = verdicts?.allows(session) ?? true;
    if (audience && isAllowed === true && outbox.enrol(session, audience.cohort)) return;
    audience?.others.push(session);
    void outbox.offer(session, delivery, isAllowed);
  }

  #toOthers(channel: ServerChannel, delivery: Delivery, others: readonly ServerSession[]): void {
    for (const session of others) {
      const isAllowed = session.channels.has(channel) || (this.#verdictsOf(channel)?.allows(session) ?? true);
      void this.#core.outbox.offer(session, delivery, isAllowed);
    }
  }

  #verdictsOf(channel: ServerChannel): WildcardVerdicts | undefined {
    const { settings, security } = this.#core;
    if (!settings.authorizeWildcardDelivery || security.isOpen) return undefined;
    return channel.setup.verdicts ?? (channel.ownSetup().verdicts = new WildcardVerdicts(this.#core, channel));
  }
}

function excludedPublisher(channel: ServerChannel, { sender }: Delivery): ServerSession | null {
  return sender?.broadcastToPublisher && channel.setup.broadcastToPublisher ? null : sender;
}
