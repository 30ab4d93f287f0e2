import type { BayeuxServer, Refusal, ServerChannel, ServerSession, SignalListener } from '../src/index.js';
import { outageIn, refusals, wildcardsOver } from '../src/index.js';
import type { Callbacks } from './callbacks.js';
import { isChannelName } from './channels.js';
import type { LocalLogins } from './local-logins.js';
import type { Records } from './records.js';
import { MEMBERSHIP_SIGNAL, type MembershipChange } from './scope.js';

export const NOT_A_MEMBER = 'not_a_member';

/** What a session is to a channel. A `plain` channel does not belong to the application, and has no members. */
type Role = 'plain' | 'member' | 'stranger';

/** Lets only members subscribe to an application's channel, by name or through a wildcard. */
export class Membership implements SignalListener {
  #changes = 0;
  /** The value of `#changes` when a session asked to subscribe. It is kept until the session has subscribed. */
  readonly #askedAt = new WeakMap<ServerChannel, WeakMap<ServerSession, number>>();

  constructor(private readonly needs: { server: BayeuxServer; callbacks: Callbacks; localLogins: LocalLogins }) {}

  start(): Promise<void> {
    return this.needs.server.signals.addListener(MEMBERSHIP_SIGNAL, this);
  }

  /** This reads the store, because any node may have created the channel or changed its members. */
  roleOf(session: ServerSession, channel: ServerChannel): Promise<Role> {
    return this.needs.callbacks.run(({ records }) => this.#roleIn(records, session, channel));
  }

  /** In an outage this throws, because the server would remember a refusal against a wildcard subscriber. */
  async canSubscribe(session: ServerSession, channel: ServerChannel): Promise<true | Refusal> {
    const asked = this.#askedAt.get(channel) ?? new WeakMap<ServerSession, number>();
    if (!asked.has(session)) this.#askedAt.set(channel, asked.set(session, this.#changes));
    return (await this.roleOf(session, channel)) !== 'stranger' || refusals.subscribeDenied(NOT_A_MEMBER);
  }

  /** The members may have changed after the session was allowed, while later hooks were still deciding. */
  subscribed(session: ServerSession, channel: ServerChannel): void {
    const asked = this.#askedAt.get(channel);
    if ((asked?.get(session) ?? this.#changes) !== this.#changes) this.#checkAgain(session, channel);
    asked?.delete(session);
  }

  receive(text: string): void {
    const { server } = this.needs;
    const change = JSON.parse(text) as MembershipChange;
    this.#changes++;
    if ('left' in change) return change.left.forEach((id) => server.getSession(id)?.reauthorize());

    const name = 'created' in change ? change.created : change.removed;
    for (const wildcard of wildcardsOver(name)) {
      for (const session of server.getChannel(wildcard)?.subscribers ?? []) session.reauthorize();
    }
    // A new channel has no members. Those that join later in the same commit are subscribed after this.
    const created = 'created' in change ? server.getChannel(name) : undefined;
    created?.subscribers.forEach((session) => void created.unsubscribe(session));
  }

  missed(): void {
    this.#changes++;
    for (const session of this.needs.server.sessions) {
      session.reauthorize();
      for (const channel of session.subscriptions) if (isChannelName(channel.id)) this.#checkAgain(session, channel);
    }
  }

  /** The answer and the unsubscribe are one transaction, so that a join in between is not undone. */
  #checkAgain(session: ServerSession, channel: ServerChannel): void {
    const { callbacks, server } = this.needs;
    callbacks
      .run(async ({ records }) => {
        if ((await this.#roleIn(records, session, channel)) === 'stranger') await channel.unsubscribe(session);
      })
      .catch((error: unknown) => {
        if (!outageIn(error)) server.report(error, 'Checking a subscription');
        // The session may be receiving a channel that it should not. Its client handshakes again, and is checked then.
        if (server.state === 'running' && !session.isLocalSession) session.disconnect(refusals.messagesMissed);
      });
  }

  async #roleIn(records: Records, session: ServerSession, { id: name }: ServerChannel): Promise<Role> {
    if (!(await records.channels.get(name))) return 'plain';
    const login = this.needs.localLogins.bySession.get(session);
    return login && (await records.membersOf(name).get(login.id)) ? 'member' : 'stranger';
  }
}
