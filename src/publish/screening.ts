import { type Refusal, refusals } from '../errors/index.js';
import { encode, forwardable, isLongerThan, isService, type Message } from '../message/index.js';
import type { ChannelListener, ServerChannel, ServerSession } from '../model/index.js';
import type { Channels } from '../registry/index.js';
import { type Hooks, type Limits, refusalIn } from '../runtime/index.js';
import { andThen, firstAnswer, joined, type MaybePromise, NONE } from '../util/index.js';

/** The result of screening: the text to broadcast, a refusal, or `undefined` if there is nothing to broadcast. */
export type Screened = string | Refusal | undefined;

export type ListenersAnswer = Refusal | 'consumed' | undefined;

/** Shows a publish to the hooks that may change or veto it, once for all its subscribers. */
export class Screening {
  constructor(private readonly needs: { limits: Limits; hooks: Hooks; channels: Channels }) {}

  hasHooks(channel: ServerChannel): boolean {
    return this.needs.hooks.extensions.outgoing.length > 0 || this.needs.channels.routeOf(channel).some(hasListeners);
  }

  /** Never throws or rejects. */
  screen(sender: ServerSession | null, channel: ServerChannel, message: Message): MaybePromise<Screened> {
    return andThen(this.askListeners(sender, channel, message), (answer) => {
      if (answer === undefined) return this.finish(sender, channel, message);
      return answer === 'consumed' ? undefined : answer;
    });
  }

  /** The first half of `screen`. It asks the listeners of every matching channel, from the root down. */
  askListeners(sender: ServerSession | null, channel: ServerChannel, message: Message): MaybePromise<ListenersAnswer> {
    const { channels, hooks } = this.needs;
    let listeners: readonly ChannelListener[] = NONE;
    for (const { setup } of channels.routeOf(channel)) listeners = joined(listeners, setup.listeners);
    if (listeners.length === 0) return undefined;
    const ask = (listener: ChannelListener): unknown => listener.onMessage?.(sender, channel, message);
    return firstAnswer(listeners, (listener) => andThen(hooks.ask('A channel listener', listener, ask), answerIn));
  }

  /** The second half of `screen`. It asks the server's outgoing extensions, and encodes the message. */
  finish(sender: ServerSession | null, channel: ServerChannel, message: Message): MaybePromise<Screened> {
    if (isService(channel.id)) return undefined;
    const { hooks } = this.needs;
    const { outgoing } = hooks.extensions;
    const delivery = forwardable(message);
    if (outgoing.length === 0) return this.#encode(delivery);
    const veto = hooks.veto('An outgoing extension', outgoing, (each) => each.outgoing?.(sender, null, delivery));
    return andThen(veto, (refusal) => refusal ?? this.#encode(delivery));
  }

  #encode(delivery: Message): string | Refusal {
    const limit = this.needs.limits.maxSessionQueueBytes;
    try {
      const json = encode(delivery);
      // A message that fits no queue would end every subscriber as a slow consumer.
      return isLongerThan(limit, json) ? refusals.tooLargeToQueue(limit) : json;
    } catch (error) {
      this.needs.hooks.report(error, 'Encoding a message that a hook has changed');
      return refusals.deleted;
    }
  }
}

const hasListeners = (channel: ServerChannel): boolean => channel.setup.listeners.length > 0;
const answerIn = (answer: unknown): ListenersAnswer => (answer === 'consumed' ? answer : refusalIn(answer));
