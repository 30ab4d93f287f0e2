import { isKnownOutage, Refusal, refusalForCommit, refusals } from '../errors/index.js';
import { forwardable, isMeta, isService, isWildcard } from '../message/index.js';
import type { Exchange, ServerChannel, ServerSession, Verdict } from '../model/index.js';
import type { Committer, ListenersAnswer, Publisher, Screened, Screening } from '../publish/index.js';
import { type Denial, refusalFor } from '../registry/index.js';
import type { Hooks } from '../runtime/index.js';
import { andThen } from '../util/index.js';
import { type ChannelNeeds, createChannelFor } from './create-channel.js';
import type { Services } from './services.js';

interface Needs extends ChannelNeeds {
  hooks: Hooks;
  screening: Screening;
  committer: Committer;
  publisher: Publisher;
  services: Services;
}

/** Each step takes this as an argument, because a closure for each step would cost every publish an allocation. */
interface Publish {
  readonly exchange: Exchange;
  readonly session: ServerSession;
  readonly channel: ServerChannel;
}

/** Handles a client's publish. The steps stand in the order in which they run, and each may wait for a hook. */
export class PublishHandler {
  constructor(private readonly needs: Needs) {}

  handle(exchange: Exchange, session: ServerSession): Verdict {
    const { message } = exchange;
    const id = message.channel;
    if (isWildcard(id)) return refusals.publishDenied('wildcard_channel');
    const channel =
      this.needs.channels.get(id) ?? createChannelFor(this.needs, session, id, message, refusals.channelCreateDenied);
    return andThen(channel, this.#authorize, { exchange, session });
  }

  readonly #authorize = (
    channel: ServerChannel | Refusal,
    { exchange, session }: Omit<Publish, 'channel'>,
  ): Verdict => {
    if (channel instanceof Refusal) return channel;
    const denial = this.needs.security.check('publish', session, channel, exchange.message);
    return andThen(denial, this.#askListeners, { exchange, session, channel });
  };

  readonly #askListeners = (denial: Denial | undefined, publish: Publish): Verdict => {
    const { exchange, session, channel } = publish;
    if (denial !== undefined) return refusalFor(denial, refusals.publishDenied);
    if (isMeta(channel.id)) return refusals.publishDenied('meta_channel');
    if (session.hasEnded) return refusals.sessionUnknown;
    if (exchange.ambient && this.needs.committer.isInTask) return void this.#defer(publish);
    return andThen(this.needs.screening.askListeners(session, channel, exchange.message), this.#callService, publish);
  };

  readonly #callService = (answer: ListenersAnswer, publish: Publish): Verdict => {
    const { exchange, session, channel } = publish;
    if (answer !== undefined) return answer === 'consumed' ? undefined : answer;
    return andThen(this.needs.services.call(session, channel, exchange.message), this.#askExtensions, publish);
  };

  readonly #askExtensions = (_: unknown, publish: Publish): Verdict => {
    const { exchange, session, channel } = publish;
    return andThen(this.needs.screening.finish(session, channel, exchange.message), this.#commit, publish);
  };

  readonly #commit = (json: Screened, { exchange, session, channel }: Publish): Verdict => {
    if (typeof json !== 'string') return json;
    const committing = this.needs.publisher.commit({ op: 'publish', channel: channel.id }, json, session);
    exchange.commit = committing?.then(() => undefined, this.#commitFailed);
    return undefined;
  };

  readonly #commitFailed = (error: unknown): Refusal => {
    if (!isKnownOutage(error)) this.needs.hooks.report(error, 'Committing a publish');
    return refusalForCommit(error);
  };

  /** A local session has published inside a task. The broadcast and the service call wait for the task's commit. */
  #defer({ exchange: { message }, session, channel }: Publish): void {
    const { committer, publisher, services, screening } = this.needs;
    const { id } = channel;
    if (!isService(id))
      publisher.defer({ op: 'publish', channel: id }, publisher.capture(forwardable(message)), session);
    committer.defer({
      screen: () => !isService(id) || andThen(screening.askListeners(session, channel, message), (answer) => !answer),
      apply: () => void services.call(session, channel, message),
    });
  }
}
