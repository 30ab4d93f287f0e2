import type { FanOutPlan, QueueTotals, ServerChannel, ServerSession } from '../model/index.js';
import { SharedQueue } from '../model/index.js';
import type { Channels, Security, Subscriptions } from '../registry/index.js';
import type { ServerSettings } from '../runtime/index.js';
import type { Outbound, Queues } from './queues.js';
import type { WildcardRights } from './wildcard-rights.js';

/** One broadcast on its way to the subscribers of one matching channel. */
interface Pass {
  readonly channel: ServerChannel;
  readonly outbound: Outbound;
  readonly position: number;
  readonly serial: number;
  readonly excluded: ServerSession | null;
  readonly plan: FanOutPlan | undefined;
  /** True if the matching channel is a wildcard whose subscribers need the policy's consent. */
  readonly checksRights: boolean;
}

interface Needs {
  settings: ServerSettings;
  totals: QueueTotals;
  channels: Channels;
  subscriptions: Subscriptions;
  security: Security;
  rights: WildcardRights;
  queues: Queues;
}

/** Hands a committed broadcast to this node's subscribers, once each. */
export class FanOut {
  /** Numbers the broadcasts, so that a session with two matching subscriptions gets each only once. */
  #serial = 0;

  constructor(private readonly needs: Needs) {}

  /** `position` is the message's place in the channel's log, or 0 if it has none. */
  toSubscribers(channel: ServerChannel, outbound: Outbound, position: number): void {
    const { settings, channels, rights } = this.needs;
    const excluded = excludedPublisher(channel, outbound);
    // A cursor, a lazy timer and `maxQueue` each need a decision for every session, so no queue can be shared.
    const canShare = position === 0 && outbound.lazyTimeout < 0 && settings.maxQueue < 0;
    const known = channel.plan;
    const isCurrent = canShare && known?.revision === this.#revision() && known.excluded === excluded;
    if (isCurrent && known.shared.add(outbound.message)) return this.#toOthers(channel, outbound, known.others);

    known?.shared.close();
    const plan = canShare ? this.#newPlan(channel, outbound, excluded) : undefined;
    const route = channels.routeOf(channel);
    const serial = ++this.#serial;
    // The channel's own subscribers come first, so that their rights need no check even if a wildcard matches too.
    for (let index = route.length - 1; index >= 0; index--) {
      const { members } = route[index] as ServerChannel;
      if (members === undefined) continue;
      const checksRights = route[index] !== channel && rights.areChecked;
      const pass = { channel, outbound, position, serial, excluded, plan, checksRights };
      if (members instanceof Set) for (const session of members) this.#offer(session, pass);
      else this.#offer(members, pass);
    }
    if (plan && !plan.shared.hasMembers) plan.shared.close();
  }

  /** Sends a broadcast to the sessions that the publisher has named, whether or not they subscribe. */
  toSessions(channel: ServerChannel, outbound: Outbound, sessions: Iterable<ServerSession>): void {
    const excluded = excludedPublisher(channel, outbound);
    for (const session of sessions) if (session !== excluded) void this.needs.queues.offer(session, outbound, true);
  }

  /** How long a broadcast on `channel` may wait in a queue before it is sent, or -1 if it is not lazy. */
  lazyTimeoutOf(channel: ServerChannel, isFlagged: boolean): number {
    const { settings, channels } = this.needs;
    let timeout = isFlagged ? settings.maxLazyTimeout : -1;
    for (const { setup } of channels.routeOf(channel)) {
      if (!setup.lazy) continue;
      if (setup.lazyTimeout >= 0) timeout = setup.lazyTimeout;
      else if (timeout < 0) timeout = settings.maxLazyTimeout;
    }
    return timeout;
  }

  /** The revision that a plan is valid for. Its two counters only rise, so their sum changes whenever either does. */
  #revision(): number {
    return this.needs.subscriptions.revision + this.needs.security.revision;
  }

  #newPlan(channel: ServerChannel, { message }: Outbound, excluded: ServerSession | null): FanOutPlan {
    const shared = new SharedQueue(message, this.needs.totals, () => (channel.plan = undefined));
    return (channel.plan = { shared, others: [], excluded, revision: this.#revision() });
  }

  #offer(session: ServerSession, { channel, outbound, position, serial, excluded, plan, checksRights }: Pass): void {
    if (session.lastBroadcast === serial) return;
    session.lastBroadcast = serial;
    if (position > 0 && session.cursors?.get(channel.id)?.takesLive(position) === false) return;
    if (session === excluded) return;
    const { queues, rights } = this.needs;
    const isAllowed = !checksRights || rights.allows(session, channel);
    if (plan && isAllowed === true && queues.share(session, plan.shared)) return;
    plan?.others.push(session);
    void queues.offer(session, outbound, isAllowed);
  }

  #toOthers(channel: ServerChannel, outbound: Outbound, others: readonly ServerSession[]): void {
    const { queues, rights } = this.needs;
    for (const session of others) {
      const isAllowed = session.channels.has(channel) || !rights.areChecked || rights.allows(session, channel);
      void queues.offer(session, outbound, isAllowed);
    }
  }
}

function excludedPublisher(channel: ServerChannel, { sender }: Outbound): ServerSession | null {
  return sender?.broadcastToPublisher && channel.setup.broadcastToPublisher ? null : sender;
}
