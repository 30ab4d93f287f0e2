import { errorOf, Refusal, refusals } from '../errors/index.js';
import type { Message } from '../message/index.js';
import type { ServerChannel, ServerSession, Service } from '../model/index.js';
import type { Channels } from '../registry/index.js';
import type { Hooks, ServerSettings } from '../runtime/index.js';
import { outside } from '../scheduler/index.js';
import { isThenable, withDeadline } from '../util/index.js';

const MAX_CALLS_PER_SESSION = 256;

/** Runs services. A session's calls start in order, but its other messages do not wait for them to finish. */
export class Services {
  readonly #running = new WeakMap<ServerSession, Set<Promise<unknown>>>();
  #calls = 0;

  constructor(private readonly needs: { settings: ServerSettings; hooks: Hooks; channels: Channels }) {}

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

  /** Starts the service that matches `channel` most closely. Returns a promise to wait for if too many are running. */
  call(session: ServerSession, channel: ServerChannel, message: Message): Promise<unknown> | undefined {
    let service: Service | undefined;
    for (const { setup } of this.needs.channels.routeOf(channel)) service = setup.service ?? service;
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
    return withDeadline(running.values().next().value as Promise<unknown>, this.needs.settings.hookTimeout);
  }

  #answer(session: ServerSession, call: Message, result: unknown): void {
    if (result === undefined) return;
    // A failure has `data: null`, because CometD's client mistakes a message without data for the reply to its publish.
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
    this.needs.hooks.report(error, `The service on ${call.channel}`);
    return refusals.serviceFailed;
  }
}
