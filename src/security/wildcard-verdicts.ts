import type { ServerChannel } from '../channel/server-channel.js';
import { SUBSCRIBE } from '../message/message.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import { andThen, type MaybePromise } from '../util/maybe-promise.js';

interface Verdict {
  readonly revision: number;
  isAllowed: MaybePromise<boolean>;
}

/** For one channel, which wildcard subscribers could have subscribed to it. It lives and dies with the channel. */
export class WildcardVerdicts {
  readonly #verdicts = new WeakMap<ServerSession, Verdict>();
  readonly #core: Core;
  readonly #channel: ServerChannel;

  constructor(core: Core, channel: ServerChannel) {
    this.#core = core;
    this.#channel = channel;
  }

  allows(session: ServerSession): MaybePromise<boolean> {
    // Both only rise, so the sum changes whenever either does.
    const revision = this.#core.security.revision + session.rightsRevision;
    if (session.lastAllowedBy === this && session.lastAllowedAt === revision) return true;
    const known = this.#verdicts.get(session);
    if (known?.revision !== revision) return this.#ask(session, revision);
    if (known.isAllowed === true) {
      session.lastAllowedBy = this;
      session.lastAllowedAt = revision;
    }
    return known.isAllowed;
  }

  #ask(session: ServerSession, revision: number): MaybePromise<boolean> {
    const { security, hooks } = this.#core;
    const verdict: Verdict = { revision, isAllowed: false };
    this.#verdicts.set(session, verdict);
    const failures = hooks.failures;
    const subscribe = { channel: SUBSCRIBE, clientId: session.id, subscription: this.#channel.id };
    return (verdict.isAllowed = andThen(security.check('subscribe', session, this.#channel, subscribe), (denial) => {
      // A hook that failed has decided nothing, and one hiccup must not shut the session out for good.
      if (denial !== undefined && hooks.failures !== failures) this.#verdicts.delete(session);
      return (verdict.isAllowed = denial === undefined);
    }));
  }
}
