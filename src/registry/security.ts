import { errorOf, Refusal, refusals } from '../errors/index.js';
import { isMeta, isObject, type Message } from '../message/index.js';
import type {
  Authorizer,
  Operation,
  Permission,
  Policy,
  ServerChannel,
  ServerSession,
  Verdict,
} from '../model/index.js';
import type { Hooks } from '../runtime/index.js';
import { andThen, excluding, firstAnswer, including, type MaybePromise, NONE } from '../util/index.js';
import type { Channels } from './channels.js';

const BY_POLICY = 'denied_by_security_policy';
const NOT_GRANTED = 'denied_by_not_granting';
const POLICY_METHODS = ['canHandshake', 'canCreate', 'canSubscribe', 'canPublish'];

/** Why something is not allowed: a reason to put in the operation's usual error, or a hook's own refusal. */
export type Denial = string | Refusal;
type Decision = MaybePromise<Denial | undefined>;

/** Decides what a session may do. It asks the policies first, and then the authorizers. */
export class Security<Server = unknown> {
  /** Rises whenever an earlier decision may have become wrong. */
  revision = 1;
  #main: Policy<Server> | null = null;
  #added: readonly Policy<Server>[] = NONE;
  #policies: readonly Policy<Server>[] = NONE;
  #authorizers = 0;

  /** `server` is only passed on to the policies. */
  constructor(private readonly needs: { server: Server; hooks: Hooks; channels: Channels }) {}

  /** True if there is nobody to ask, so that every channel but the meta ones is open to all. */
  get isOpen(): boolean {
    return this.#policies.length === 0 && this.#authorizers === 0;
  }

  get mainPolicy(): Policy<Server> | null {
    return this.#main;
  }

  set mainPolicy(policy: Policy<Server> | null) {
    this.#setPolicies(policy === null ? null : checkedPolicy(policy), this.#added);
  }

  addPolicy(policy: Policy<Server>): void {
    this.#setPolicies(this.#main, including(this.#added, checkedPolicy(policy)));
  }

  removePolicy(policy: Policy<Server>): void {
    this.#setPolicies(this.#main, excluding(this.#added, policy));
  }

  countAuthorizers(change: number): void {
    this.#authorizers += change;
    this.revision++;
  }

  checkHandshake(session: ServerSession, message: Message): Verdict {
    const { server } = this.needs;
    const denial = this.#askPolicies('canHandshake', (policy) => policy.canHandshake!(server, session, message));
    return andThen(denial, (denial) => (typeof denial === 'string' ? refusals.handshakeDenied : denial));
  }

  checkCreate(session: ServerSession, id: string, message: Message): Decision {
    if (isMeta(id) && !session.isLocalSession) return BY_POLICY;
    if (this.isOpen) return undefined;
    const { server, channels } = this.needs;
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
  ): Decision {
    if (isMeta(channel.id) && !session.isLocalSession) return BY_POLICY;
    if (this.isOpen) return undefined;
    const { server, channels } = this.needs;
    const method = operation === 'publish' ? 'canPublish' : 'canSubscribe';
    return andThen(
      this.#askPolicies(method, (policy) => policy[method]!(server, session, channel, message)),
      (denial) => denial ?? this.#askAuthorizers(channels.routeOf(channel), operation, channel.id, session, message),
    );
  }

  #setPolicies(main: Policy<Server> | null, added: readonly Policy<Server>[]): void {
    this.#main = main;
    this.#added = added;
    this.#policies = main ? [main, ...added] : added;
    this.revision++;
  }

  #askPolicies(method: keyof Policy<Server>, ask: (policy: Policy<Server>) => Permission): Decision {
    return firstAnswer(this.#policies, (policy) =>
      policy[method] ? andThen(this.needs.hooks.ask(method, policy, ask), denialIn) : undefined,
    );
  }

  #askAuthorizers(
    channels: readonly ServerChannel[],
    operation: Operation,
    id: string,
    session: ServerSession,
    message: Message,
  ): Decision {
    if (this.#authorizers === 0) return undefined;
    const authorizers = channels.flatMap((channel) => channel.authorizers);
    let isGranted = authorizers.length === 0;
    const ask = (authorizer: Authorizer): unknown => authorizer(operation, id, session, message);
    const denialBy = (answer: unknown): Denial | undefined => {
      if (answer === 'grant') isGranted = true;
      if (answer === 'grant' || answer === 'ignore' || answer === undefined) return undefined;
      // Any other answer denies, and so does an authorizer that has failed.
      return isObject(answer) && typeof answer.deny === 'string' ? answer.deny : 'denied_by_authorizer';
    };
    const denial = firstAnswer(authorizers, (each) =>
      andThen(this.needs.hooks.ask('An authorizer', each, ask), denialBy),
    );
    return andThen(denial, (denial) => denial ?? (isGranted ? undefined : NOT_GRANTED));
  }
}

/** A missing method allows, so something that only looks like a policy, such as a promise, would let everyone in. */
function checkedPolicy<T>(policy: T): T {
  const isMethod = (value: unknown): boolean => value === undefined || typeof value === 'function';
  if (isObject(policy) && !('then' in policy) && POLICY_METHODS.every((name) => isMethod(policy[name]))) return policy;
  const expected = `an object whose ${POLICY_METHODS.join(', ')} are functions or absent`;
  throw errorOf('INVALID_ARGUMENT', 'the security policy', expected);
}

function denialIn(permission: unknown): Denial | undefined {
  if (permission === true) return undefined;
  return permission instanceof Refusal ? permission : BY_POLICY;
}

/** Turns a denial into a refusal. `usual` makes the operation's own refusal from a reason. */
export function refusalFor(denial: Denial, usual: (reason: string) => Refusal): Refusal {
  return typeof denial === 'string' ? usual(denial) : denial;
}
