import { errorOf, Refusal, refusals } from '../errors/index.js';
import { type Answer, ExtensionList, type ServerListener, type Verdict, type Veto } from '../model/index.js';
import { outside } from '../scheduler/index.js';
import type { Logger, MaybePromise } from '../util/index.js';
import { consoleLogger, isThenable, LogLimit, NONE, withDeadline } from '../util/index.js';

/** Calls users' code, so that nothing it throws, rejects or leaves hanging can harm the server. */
export class Hooks {
  logger: Logger = consoleLogger;
  /** The listeners and extensions of the server, as opposed to those of a session or a channel. */
  listeners: readonly ServerListener[] = NONE;
  extensions: ExtensionList = ExtensionList.EMPTY;
  /** How many hooks have thrown, rejected or timed out. */
  failures = 0;
  readonly #logLimit = new LogLimit();

  constructor(private readonly timeout: number) {}

  /** The answer of `call(hook)`, which is `false` if it throws, rejects or takes too long. */
  ask<Hook, T>(name: string, hook: Hook, call: (hook: Hook) => Answer<T>): MaybePromise<T | false> {
    try {
      const answer = call(hook);
      return isThenable(answer) ? this.#await(name, answer) : answer;
    } catch (error) {
      return this.#fail(error, name);
    }
  }

  /** Asks each hook in turn, and stops at the first that vetoes. */
  veto<Hook>(name: string, hooks: readonly Hook[], call: (hook: Hook) => Veto): Verdict {
    for (let index = 0; index < hooks.length; index++) {
      const answer = this.ask(name, hooks[index] as Hook, call);
      if (answer === undefined || answer === true) continue;
      if (answer instanceof Promise)
        return answer.then((late) => refusalIn(late) ?? this.veto(name, hooks.slice(index + 1), call));
      const refusal = refusalIn(answer);
      if (refusal) return refusal;
    }
    return undefined;
  }

  /** Tells each listener, and waits for none. */
  tell<Listener>(name: string, listeners: readonly Listener[], call: (listener: Listener) => unknown): void {
    for (const listener of listeners) shield(listener, call, (error) => this.report(error, name));
  }

  /** Logs a line that clients can cause again and again, and leaves it out once it has come too often. */
  log(level: 'warn' | 'error', details: object, message: string): void {
    const cause = 'err' in details && details.err instanceof Error ? String(details.err.message) : '';
    const text = this.#logLimit.admit(message, cause);
    if (text !== undefined) this.logger[level](details, text);
  }

  /** Logs a failure that has no caller to go to, and tells the application. */
  report(error: unknown, doing: string): void {
    const log = (err: unknown, what: string): void => this.log('error', { err }, `${what} failed`);
    log(error, doing);
    for (const listener of this.listeners) {
      shield(
        listener,
        () => outside(() => listener.error?.(error, doing)),
        (second) => log(second, 'An error listener'),
      );
    }
  }

  #await<T>(name: string, answer: PromiseLike<T>): Promise<T | false> {
    const fail = (error: unknown): false => this.#fail(error, name);
    const timeOut = (): false => fail(errorOf('HOOK_TIMEOUT', name, this.timeout));
    return withDeadline(Promise.resolve(answer).catch(fail), this.timeout, timeOut);
  }

  #fail(error: unknown, name: string): false {
    this.failures++;
    this.report(error, name);
    return false;
  }
}

export function refusalIn(answer: unknown): Refusal | undefined {
  if (answer === false) return refusals.deleted;
  return answer instanceof Refusal ? answer : undefined;
}

function shield<T>(subject: T, call: (subject: T) => unknown, onError: (error: unknown) => void): void {
  try {
    const result = call(subject);
    if (isThenable(result)) result.then(undefined, onError);
  } catch (error) {
    onError(error);
  }
}
