import {
  outageIn,
  type Refusal,
  refusals,
  type ServerChannel,
  type ServerSession,
  type SignalListener,
  wildcardsOver,
} from '../src/index.js';
import type { App } from './app.js';
import { isChannelName } from './channels.js';
import type { Records } from './records.js';

export const NOT_A_MEMBER = 'not_a_member';
const SIGNAL = 'app';

/** A `plain` channel is not the application's. */
type Standing = 'plain' | 'member' | 'stranger';

/** What changes who may listen. `left` has Bayeux session ids. */
type Change = { readonly created: string } | { readonly removed: string } | { readonly left: readonly string[] };

/** Keeps the core's subscriptions and wildcard verdicts to the members, since `server.publish` goes by those. */
export class Audience implements SignalListener {
  readonly #app: App;
  #changes = 0;
  /** The count of changes when a session asked to subscribe, until it has. */
  readonly #askedAt = new WeakMap<ServerChannel, WeakMap<ServerSession, number>>();

  constructor(app: App) {
    this.#app = app;
  }

  start(): Promise<void> {
    return this.#app.server.signals.addListener(SIGNAL, this);
  }

  /** Tells every node when the running task commits, in order with all else that it does. */
  announce(change: Change): Promise<void> {
    return this.#app.server.signals.send(SIGNAL, JSON.stringify(change));
  }

  /** Only the store can say, since any node may have created the channel or changed its members. */
  standing(session: ServerSession, channel: ServerChannel): Promise<Standing> {
    return this.#app.callbacks.run(({ records }) => this.#standingIn(records, session, channel));
  }

  /** In an outage it throws, because a refusal would be remembered against a wildcard subscriber. */
  async canSubscribe(session: ServerSession, channel: ServerChannel): Promise<true | Refusal> {
    const asked = this.#askedAt.get(channel) ?? new WeakMap<ServerSession, number>();
    if (!asked.has(session)) this.#askedAt.set(channel, asked.set(session, this.#changes));
    return (await this.standing(session, channel)) !== 'stranger' || refusals.subscribeDenied(NOT_A_MEMBER);
  }

  /** Its permission may have been overtaken while later hooks were deciding. */
  subscribed(session: ServerSession, channel: ServerChannel): void {
    const asked = this.#askedAt.get(channel);
    if ((asked?.get(session) ?? this.#changes) !== this.#changes) this.#checkAgain(session, channel);
    asked?.delete(session);
  }

  receive(text: string): void {
    const { server } = this.#app;
    const change = JSON.parse(text) as Change;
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
    for (const session of this.#app.server.sessions) {
      session.reauthorize();
      for (const channel of session.subscriptions) if (isChannelName(channel.id)) this.#checkAgain(session, channel);
    }
  }

  /** The answer and the unsubscribe are one transaction, so that a join in between is not undone. */
  #checkAgain(session: ServerSession, channel: ServerChannel): void {
    const { callbacks, server } = this.#app;
    callbacks
      .run(async ({ records }) => {
        if ((await this.#standingIn(records, session, channel)) === 'stranger') await channel.unsubscribe(session);
      })
      .catch((error: unknown) => {
        if (!outageIn(error)) server.report(error, 'Checking a subscription');
        // It may be listening in. Its client handshakes again, and is checked anew.
        if (server.state === 'running' && !session.isLocalSession) session.disconnect(refusals.messagesMissed);
      });
  }

  async #standingIn(records: Records, session: ServerSession, { id: name }: ServerChannel): Promise<Standing> {
    if (!(await records.channels.get(name))) return 'plain';
    const login = this.#app.logins.of(session);
    return login && (await records.membersOf(name).get(login.id)) ? 'member' : 'stranger';
  }
}
