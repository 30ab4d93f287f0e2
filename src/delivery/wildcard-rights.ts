import { SUBSCRIBE } from '../message/index.js';
import type { ServerChannel, ServerSession } from '../model/index.js';
import type { Security } from '../registry/index.js';
import type { Hooks, ServerSettings } from '../runtime/index.js';
import { andThen, type MaybePromise } from '../util/index.js';

interface Right {
  readonly revision: number;
  isAllowed: MaybePromise<boolean>;
}

/** Decides whether a wildcard subscriber may receive a channel, by asking whether it could subscribe to it. */
export class WildcardRights {
  /** The answers so far. They go when their channel or their session does. */
  readonly #rights = new WeakMap<ServerChannel, WeakMap<ServerSession, Right>>();

  constructor(private readonly needs: { settings: ServerSettings; hooks: Hooks; security: Security }) {}

  /** False if every wildcard subscriber may receive every channel. */
  get areChecked(): boolean {
    return this.needs.settings.authorizeWildcardDelivery && !this.needs.security.isOpen;
  }

  allows(session: ServerSession, channel: ServerChannel): MaybePromise<boolean> {
    // Both only rise, so the sum changes whenever either does.
    const revision = this.needs.security.revision + session.rightsRevision;
    if (session.lastAllowedChannel === channel && session.lastAllowedRevision === revision) return true;
    const known = this.#rights.get(channel)?.get(session);
    if (known?.revision !== revision) return this.#ask(session, channel, revision);
    if (known.isAllowed === true) {
      session.lastAllowedChannel = channel;
      session.lastAllowedRevision = revision;
    }
    return known.isAllowed;
  }

  #ask(session: ServerSession, channel: ServerChannel, revision: number): MaybePromise<boolean> {
    const { security, hooks } = this.needs;
    const rights = this.#rights.get(channel) ?? new WeakMap<ServerSession, Right>();
    const right: Right = { revision, isAllowed: false };
    this.#rights.set(channel, rights.set(session, right));
    const { failures } = hooks;
    const subscribe = { channel: SUBSCRIBE, clientId: session.id, subscription: channel.id };
    return (right.isAllowed = andThen(security.check('subscribe', session, channel, subscribe), (denial) => {
      // If a hook has failed, the denial is not remembered. One failure must not shut the session out for good.
      if (denial !== undefined && hooks.failures !== failures) rights.delete(session);
      return (right.isAllowed = denial === undefined);
    }));
  }
}
