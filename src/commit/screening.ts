import { isService } from '../channel/channel-id.js';
import type { ServerChannel } from '../channel/server-channel.js';
import type { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import { encode, forwardable, isLongerThan } from '../message/codec.js';
import type { Message } from '../message/message.js';
import type { Core } from '../server/core.js';
import type { ChannelListener } from '../server/hook-types.js';
import { refusalIn } from '../server/hooks.js';
import type { ServerSession } from '../session/server-session.js';
import { joined, NONE } from '../util/lists.js';
import { andThen, firstAnswer, type MaybePromise } from '../util/maybe-promise.js';

/** What hooks have made of a message: the text to broadcast, a refusal, or nothing if it goes no further. */
export type Screened = string | Refusal | undefined;

/** Shows a publish to the hooks that may change or veto it, once for all its subscribers. */
export class Screening {
  readonly #core: Core;

  constructor(core: Core) {
    this.#core = core;
  }

  hasHooks(channel: ServerChannel): boolean {
    return this.#core.extensions.outgoing.length > 0 || this.#core.channels.routeOf(channel).some(hasListeners);
  }

  /** Never throws or rejects. */
  screen(sender: ServerSession | null, channel: ServerChannel, message: Message): MaybePromise<Screened> {
    return andThen(this.askListeners(sender, channel, message), (verdict) => {
      if (verdict === undefined) return this.finish(sender, channel, message);
      return verdict === 'consumed' ? undefined : verdict;
    });
  }

  /** The first half of `screen`: the listeners of every matching channel, from the root down. */
  askListeners(
    sender: ServerSession | null,
    channel: ServerChannel,
    message: Message,
  ): MaybePromise<Refusal | 'consumed' | undefined> {
    const { channels, hooks } = this.#core;
    let listeners: readonly ChannelListener[] = NONE;
    for (const { setup } of channels.routeOf(channel)) listeners = joined(listeners, setup.listeners);
    if (listeners.length === 0) return undefined;
    const ask = (listener: ChannelListener): unknown => listener.onMessage?.(sender, channel, message);
    return firstAnswer(listeners, (listener) => andThen(hooks.ask('A channel listener', listener, ask), verdictIn));
  }

  /** The second half: the server's outgoing extensions, once for all subscribers, and the encoding. */
  finish(sender: ServerSession | null, channel: ServerChannel, message: Message): MaybePromise<Screened> {
    if (isService(channel.id)) return undefined;
    const { hooks, extensions } = this.#core;
    const delivery = forwardable(message);
    if (extensions.outgoing.length === 0) return this.#encode(delivery);
    const veto = hooks.veto('An outgoing extension', extensions.outgoing, (extension) =>
      extension.outgoing?.(sender, null, delivery),
    );
    return andThen(veto, (refusal) => refusal ?? this.#encode(delivery));
  }

  #encode(delivery: Message): string | Refusal {
    const { hooks, settings } = this.#core;
    const limit = settings.limits.maxSessionQueueBytes;
    try {
      const json = encode(delivery);
      // It would end every subscriber as a slow consumer.
      return isLongerThan(limit, json) ? refusals.tooLargeToQueue(limit) : json;
    } catch (error) {
      hooks.report(error, 'Encoding a message that a hook has changed');
      return refusals.deleted;
    }
  }
}

const hasListeners = (channel: ServerChannel): boolean => channel.setup.listeners.length > 0;
const verdictIn = (answer: unknown): Refusal | 'consumed' | undefined =>
  answer === 'consumed' ? answer : refusalIn(answer);
