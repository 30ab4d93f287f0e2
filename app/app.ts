import { type BayeuxServer, refusals, type SecurityPolicy } from '../src/index.js';
import { Callbacks } from './callbacks.js';
import { isChannelName } from './channels.js';
import { SESSION_CHANNEL } from './client-session.js';
import { contextOf } from './context.js';
import type { AppSettings } from './definition.js';
import { Inbound } from './inbound.js';
import { LocalLogins } from './local-logins.js';
import { Logins } from './logins.js';
import { Membership } from './membership.js';
import { Recovery } from './recovery.js';
import type { ScopeHost } from './scope.js';
import { Timers } from './timers.js';

/** Builds the parts of an application, hands each what it needs, and hooks them into the server. */
export function installApp(server: BayeuxServer, settings: AppSettings, props: unknown): void {
  /** True from the commit of `initialize`, on whichever node, until the server stops. */
  let hasStarted = false;
  const isOpen = (): boolean => hasStarted;
  const localLogins = new LocalLogins();
  const host: ScopeHost = {
    server,
    settings,
    localLogins,
    setTimer: (id, due) => timers.set(id, due),
    clearTimer: (id) => timers.clear(id),
  };
  const callbacks = new Callbacks(host, (error): void => recovery.retryLater(error));
  const timers = new Timers({ server, settings, callbacks, isOpen });
  const logins = new Logins({ server, settings, callbacks, localLogins });
  const membership = new Membership({ server, callbacks, localLogins });
  const inbound = new Inbound({ server, settings, callbacks, localLogins, membership });
  const recovery = new Recovery({ server, callbacks, localLogins, logins, timers, isOpen });

  const policy: SecurityPolicy = {
    canHandshake: (_, session) =>
      session.isLocalSession || (isOpen() ? logins.admit(session) : refusals.handshakeUnavailable),
    canSubscribe: (_, session, channel) => !isChannelName(channel.id) || membership.canSubscribe(session, channel),
    canPublish: (_, session, channel, message) =>
      !isChannelName(channel.id) || inbound.canPublish(session, channel, message),
  };
  server.addPolicy(policy);
  server.createChannelIfAbsent(SESSION_CHANNEL).addListener({
    onMessage: (sender, _, message) => (sender ? inbound.receiveFromSession(sender, message) : undefined),
  });
  server.addListener({
    async starting() {
      // This policy goes last, so that `loggedIn` sees only sessions that every other policy has allowed and named.
      server.removePolicy(policy);
      server.addPolicy(policy);
      await membership.start();
      await callbacks.run(async (scope) => {
        const { world } = scope.records;
        scope.tx.afterCommit(() => (hasStarted = true));
        if (await world.get('initialized')) return;
        world.set('initialized', 1);
        await settings.initialize?.(props, contextOf(scope));
      });
      await recovery.reconciler.run();
    },
    async stopping() {
      hasStarted = false;
      timers.clearAll();
      recovery.reconciler.unref();
      await localLogins.drain();
    },
    nodesChanged: () => recovery.reconciler.run(),
    sessionRemoved: (session) => inbound.forget(session),
    subscribed: (session, channel) => membership.subscribed(session, channel),
    // A member may now listen only through a wildcard. The policy may have denied that before it joined.
    unsubscribed: (session) => session.reauthorize(),
  });
}
