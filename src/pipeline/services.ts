import type { ServerChannel } from '../channel/server-channel.js';
import { outside } from '../commit/ambient.js';
import { errorOf } from '../errors/error.js';
import { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import type { Message } from '../message/message.js';
import type { Core } from '../server/core.js';
import { isThenable } from '../server/hooks.js';
import type { Service } from '../server/hook-types.js';
import type { ServerSession } from '../session/server-session.js';
import { withDeadline } from '../util/deadline.js';

const MAX_CALLS_PER_SESSION = 256;

/** Runs services. A session's calls start in order, and a slow one holds up none of its other messages. */
export class Services {
  readonly #core: Core;
  readonly #running = new WeakMap<ServerSession, Set<Promise<unknown>>>();
  #calls = 0;

  constructor(core: Core) {
    this.#core = core;
  }

  get isIdle(): boolean {
    return this.#calls === 0;
  }

  add(channel: ServerChannel, service: Service): () => void {
    if (typeof service !== 'function') throw errorOf('INVALID_ARGUMENT', 'the service', 'a function');
    const setup = channel.ownSetup();
    if (setup.service) throw errorOf('SERVICE_EXISTS', channel.id);
    setup.service = service;
    return () => {
      if (setup.service === service) setup.service = undefined;
    };
  }

  /** Starts the service nearest to `channel`, if any. A promise asks the session to wait, having too many calls. */
  call(session: ServerSession, channel: ServerChannel, message: Message): Promise<unknown> | undefined {
    let service: Service | undefined;
    for (const { setup } of this.#core.channels.routeOf(channel)) service = setup.service ?? service;
    return service && this.#start(service, session, message);
  }

  #start(service: Service, session: ServerSession, message: Message): Promise<unknown> | undefined {
    const call = { channel: message.channel, id: message.id };
    const answer = (result: unknown): void => this.#answer(session, call, result);
    const fail = (error: unknown): void => answer(this.#failure(error, call));
    try {
      const result = outside(() => service(session, message));
      if (isThenable(result)) return this.#track(session, Promise.resolve(result).then(answer, fail));
      answer(result);
    } catch (error) {
      fail(error);
    }
    return undefined;
  }

  #track(session: ServerSession, call: Promise<void>): Promise<unknown> | undefined {
    const running = this.#running.get(session) ?? new Set();
    const done: Promise<void> = call.then(() => {
      running.delete(done);
      this.#calls--;
    });
    this.#calls++;
    this.#running.set(session, running.add(done));
    if (running.size < MAX_CALLS_PER_SESSION) return undefined;
    return withDeadline(running.values().next().value as Promise<unknown>, this.#core.settings.hookTimeout);
  }

  #answer(session: ServerSession, call: Message, result: unknown): void {
    if (result === undefined) return;
    // CometD's client takes a message without data for the reply to its publish.
    const answer =
      result instanceof Refusal
        ? { ...call, successful: false, error: result.error, data: null }
        : { ...call, successful: true, data: result };
    outside(() => session.deliver(null, answer)).catch((error: unknown) => {
      const failure = this.#failure(error, call);
      if (result !== failure) this.#answer(session, call, failure);
    });
  }

  #failure(error: unknown, call: Message): Refusal {
    if (error instanceof Refusal) return error;
    this.#core.hooks.report(error, `The service on ${call.channel}`);
    return refusals.serviceFailed;
  }
}
