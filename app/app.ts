import { type BayeuxServer, refusals, type SecurityPolicy } from '../src/index.js';
import { Audience } from './audience.js';
import { Callbacks } from './callbacks.js';
import { isChannelName } from './channels.js';
import { SESSION_CHANNEL } from './client-session.js';
import { contextOf } from './context.js';
import type { AppSettings } from './definition.js';
import { Inbound } from './inbound.js';
import { Logins } from './logins.js';
import { Recovery } from './recovery.js';
import { Timers } from './timers.js';

/** An application on one server: its parts, by which they find each other, and their hooks in the core. */
export class App {
  readonly server: BayeuxServer;
  readonly settings: AppSettings;
  readonly callbacks = new Callbacks(this);
  readonly logins = new Logins(this);
  readonly audience = new Audience(this);
  readonly timers = new Timers(this);
  readonly recovery = new Recovery(this);
  /** True from the commit of `initialize`, on whichever node, until the server stops. */
  isOpen = false;
  readonly #inbound = new Inbound(this);

  readonly #policy: SecurityPolicy = {
    canHandshake: (_server, session) =>
      session.isLocalSession || (this.isOpen ? this.logins.admit(session) : refusals.handshakeUnavailable),
    canSubscribe: (_server, session, channel) =>
      !isChannelName(channel.id) || this.audience.canSubscribe(session, channel),
    canPublish: (_server, session, channel, message) =>
      !isChannelName(channel.id) || this.#inbound.canPublish(session, channel, message),
  };

  constructor(server: BayeuxServer, settings: AppSettings) {
    this.server = server;
    this.settings = settings;
  }

  install(props: unknown): void {
    const { server } = this;
    server.addPolicy(this.#policy);
    server.createChannelIfAbsent(SESSION_CHANNEL).addListener({
      onMessage: (sender, _channel, message) =>
        sender ? this.#inbound.receiveFromSession(sender, message) : undefined,
    });
    server.addListener({
      starting: () => this.#start(props),
      stopping: () => this.#stop(),
      nodesChanged: () => this.recovery.run(),
      sessionRemoved: (session) => this.#inbound.forget(session),
      subscribed: (session, channel) => this.audience.subscribed(session, channel),
      // It may be a member that now listens through a wildcard, which was denied before it joined.
      unsubscribed: (session) => session.reauthorize(),
    });
  }

  async #start(props: unknown): Promise<void> {
    // Ours goes last, so that `loggedIn` sees only sessions that every other policy has allowed and named.
    this.server.removePolicy(this.#policy);
    this.server.addPolicy(this.#policy);
    await this.audience.start();
    await this.callbacks.run(async (scope) => {
      const { world } = scope.records;
      scope.tx.afterCommit(() => (this.isOpen = true));
      if (await world.get('initialized')) return;
      world.set('initialized', 1);
      await this.settings.initialize?.(props, contextOf(scope));
    });
    await this.recovery.run();
  }

  async #stop(): Promise<void> {
    this.isOpen = false;
    this.timers.clearAll();
    this.recovery.stop();
    await this.logins.drain();
  }
}
