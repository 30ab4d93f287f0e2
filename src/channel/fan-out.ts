import type { Core } from '../server/core.js';
import { WildcardVerdicts } from '../security/wildcard-verdicts.js';
import type { Delivery } from '../session/outbox.js';
import type { ServerSession } from '../session/server-session.js';
import type { ServerChannel } from './server-channel.js';

/** One broadcast on its way to the subscribers of one matching channel. */
interface Reach {
  readonly channel: ServerChannel;
  readonly delivery: Delivery;
  readonly position: number;
  readonly serial: number;
  readonly excluded: ServerSession | null;
  /** If that channel is a wildcard under a policy. */
  readonly verdicts: WildcardVerdicts | undefined;
}

/** Hands a committed broadcast to this node's subscribers, once each. */
export class FanOut {
  readonly #core: Core;
  /** Numbers the broadcasts, so that a session reached through two subscriptions is known by its mark. */
  #serial = 0;

  constructor(core: Core) {
    this.#core = core;
  }

  /** `position` is the message's place in the channel's log, or 0 if it has none. */
  toSubscribers(channel: ServerChannel, delivery: Delivery, position: number): void {
    const route = this.#core.channels.routeOf(channel);
    const excluded = excludedPublisher(channel, delivery);
    const serial = ++this.#serial;
    // The channel's own subscribers come first: they need no verdict.
    for (let index = route.length - 1; index >= 0; index--) {
      const { members } = route[index] as ServerChannel;
      if (members === undefined) continue;
      const verdicts = route[index] === channel ? undefined : this.#verdictsOf(channel);
      const reach = { channel, delivery, position, serial, excluded, verdicts };
      if (members instanceof Set) for (const session of members) this.#offer(session, reach);
      else this.#offer(members, reach);
    }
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

  #offer(session: ServerSession, { channel, delivery, position, serial, excluded, verdicts }: Reach): void {
    if (session.lastBroadcast === serial) return;
    session.lastBroadcast = serial;
    if (position > 0 && session.cursors?.get(channel.id)?.takesLive(position) === false) return;
    if (session !== excluded) void this.#core.outbox.offer(session, delivery, verdicts?.allows(session) ?? true);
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
