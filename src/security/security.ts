import { isMeta } from '../channel/channel-id.js';
import type { ServerChannel } from '../channel/server-channel.js';
import { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import { isObject, type Message } from '../message/message.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import { excluding, including, NONE } from '../util/lists.js';
import { andThen, firstAnswer, type MaybePromise } from '../util/maybe-promise.js';
import { checkedPolicy } from './check-policy.js';
import type { Operation, Permission, SecurityPolicy } from './policy.js';

const BY_POLICY = 'denied_by_security_policy';
const NOT_GRANTED = 'denied_by_not_granting';

/** Why something is not allowed: the reason for the usual error, or a hook's own refusal. */
export type Denial = string | Refusal;

/** Decides what a session may do: the policies first, then the authorizers. */
export class Security {
  /** Rises whenever an earlier decision may have become wrong. */
  revision = 1;
  readonly #core: Core;
  #main: SecurityPolicy | null = null;
  #added: readonly SecurityPolicy[] = NONE;
  #policies: readonly SecurityPolicy[] = NONE;
  #authorizers = 0;

  constructor(core: Core) {
    this.#core = core;
  }

  /** True if there is nobody to ask, so that every channel but the meta ones is open to all. */
  get isOpen(): boolean {
    return this.#policies.length === 0 && this.#authorizers === 0;
  }

  get mainPolicy(): SecurityPolicy | null {
    return this.#main;
  }

  set mainPolicy(policy: SecurityPolicy | null) {
    this.#setPolicies(policy === null ? null : checkedPolicy(policy), this.#added);
  }

  addPolicy(policy: SecurityPolicy): void {
    this.#setPolicies(this.#main, including(this.#added, checkedPolicy(policy)));
  }

  removePolicy(policy: SecurityPolicy): void {
    this.#setPolicies(this.#main, excluding(this.#added, policy));
  }

  countAuthorizers(change: number): void {
    this.#authorizers += change;
    this.revision++;
  }

  checkHandshake(session: ServerSession, message: Message): MaybePromise<Refusal | undefined> {
    const { server } = this.#core;
    const denial = this.#askPolicies('canHandshake', (policy) => policy.canHandshake!(server, session, message));
    return andThen(denial, (denial) => (typeof denial === 'string' ? refusals.handshakeDenied : denial));
  }

  checkCreate(session: ServerSession, id: string, message: Message): MaybePromise<Denial | undefined> {
    if (isMeta(id) && !session.isLocalSession) return BY_POLICY;
    if (this.isOpen) return undefined;
    const { server, channels } = this.#core;
    return andThen(
      this.#askPolicies('canCreate', (policy) => policy.canCreate!(server, session, id, message)),
      (denial) => denial ?? this.#askAuthorizers(channels.wildcardsOver(id), 'create', id, session, message),
    );
  }

  check(
    operation: 'subscribe' | 'publish',
    session: ServerSession,
    channel: ServerChannel,
    message: Message,
  ): MaybePromise<Denial | undefined> {
    if (isMeta(channel.id) && !session.isLocalSession) return BY_POLICY;
    if (this.isOpen) return undefined;
    const { server, channels } = this.#core;
    const method = operation === 'publish' ? 'canPublish' : 'canSubscribe';
    return andThen(
      this.#askPolicies(method, (policy) => policy[method]!(server, session, channel, message)),
      (denial) => denial ?? this.#askAuthorizers(channels.routeOf(channel), operation, channel.id, session, message),
    );
  }

  #setPolicies(main: SecurityPolicy | null, added: readonly SecurityPolicy[]): void {
    this.#main = main;
    this.#added = added;
    this.#policies = main ? [main, ...added] : added;
    this.revision++;
  }

  #askPolicies(
    method: keyof SecurityPolicy,
    ask: (policy: SecurityPolicy) => Permission,
  ): MaybePromise<Denial | undefined> {
    return firstAnswer(this.#policies, (policy) =>
      policy[method] ? andThen(this.#core.hooks.ask(method, policy, ask), denialIn) : undefined,
    );
  }

  #askAuthorizers(
    channels: readonly ServerChannel[],
    operation: Operation,
    id: string,
    session: ServerSession,
    message: Message,
  ): MaybePromise<Denial | undefined> {
    if (this.#authorizers === 0) return undefined;
    const authorizers = channels.flatMap((channel) => channel.authorizers);
    let isGranted = authorizers.length === 0;
    const denial = firstAnswer(authorizers, (authorizer) =>
      andThen(
        this.#core.hooks.ask('An authorizer', authorizer, () => authorizer(operation, id, session, message)),
        (answer) => {
          if (answer === 'grant') isGranted = true;
          if (answer === 'grant' || answer === 'ignore' || answer === undefined) return undefined;
          // Whatever else it says, or if it has failed, it has not allowed.
          return isObject(answer) && typeof answer.deny === 'string' ? answer.deny : 'denied_by_authorizer';
        },
      ),
    );
    return andThen(denial, (denial) => denial ?? (isGranted ? undefined : NOT_GRANTED));
  }
}

function denialIn(permission: unknown): Denial | undefined {
  if (permission === true) return undefined;
  return permission instanceof Refusal ? permission : BY_POLICY;
}

/** The refusal for a denial; `usual` makes the one that belongs to the operation. */
export function refusalFor(denial: Denial, usual: (reason: string) => Refusal): Refusal {
  return typeof denial === 'string' ? usual(denial) : denial;
}
