import { isBroadcast, isMeta, isService, isWildcard } from '../channel/channel-id.js';
import type { ServerChannel } from '../channel/server-channel.js';
import { errorOf } from '../errors/error.js';
import { decode, encode, forwardable, isLongerThan } from '../message/codec.js';
import { EncodedMessage } from '../message/encoded-message.js';
import { carryDigits } from '../message/exact-numbers.js';
import type { Message } from '../message/message.js';
import type { Core } from '../server/core.js';
import type { Delivery } from '../session/outbox.js';
import { type Sender, sessionOf } from '../session/sender.js';
import type { ServerSession } from '../session/server-session.js';
import { andThen, type MaybePromise } from '../util/maybe-promise.js';
import { Sequence } from '../util/sequence.js';
import { ambient, currentTransaction, within } from './ambient.js';
import { type Address, effectOf, type Order, postOf, type PublishOrder } from './orders.js';
import type { Screened } from './screening.js';

export interface PublishOptions {
  /** Wakes no client, as on a lazy channel. */
  readonly lazy?: boolean;
  /** A session whose queue is full goes without this message, instead of being ended. */
  readonly unreliable?: boolean;
  /** The client's message that the data comes from, so that its numbers keep their digits. */
  readonly source?: Message;
}

const WENT_IN = Promise.resolve(true);

/** Brings a publish or a delivery to its commit, or leaves it to the running task. */
export class Publisher {
  readonly #core: Core;
  /** By channel, server code's publishes that are in a slow hook or behind one that is. */
  readonly #lines = new Map<string, Sequence>();

  constructor(core: Core) {
    this.#core = core;
  }

  /** Whether a publish there is committed by the engine, and so takes time. */
  needsEngine(channelId: string): boolean {
    const { node, logs } = this.#core;
    return isBroadcast(channelId) && (node.isClustered || logs.logOf(channelId) !== undefined);
  }

  /** A publish from server code. */
  publish(sender: Sender, channelId: string, data: unknown, options?: PublishOptions, to?: Address): Promise<boolean> {
    try {
      const id = this.#core.channels.checkedId(channelId);
      if (isWildcard(id) || isMeta(id)) throw errorOf('NOT_PUBLISHABLE', id);
      const json = this.capture({ channel: id, data }, options?.source);
      const order: PublishOrder = {
        op: 'publish',
        channel: id,
        to,
        lazy: options?.lazy,
        unreliable: options?.unreliable,
      };
      const session = sessionOf(sender);
      if (this.#hold(order, json, session)) return WENT_IN;
      const wentIn = this.#publishInOrder(order, json, session);
      return wentIn === true ? WENT_IN : Promise.resolve(wentIn);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  async deliver(session: ServerSession, sender: Sender, message: Message, options?: PublishOptions): Promise<boolean> {
    const { channels, committer, outbox } = this.#core;
    const json = this.capture(
      { ...message, channel: channels.checkedId(message?.channel) },
      options?.source ?? message,
    );
    const offer = (): MaybePromise<boolean> =>
      outbox.offer(session, this.directDelivery(sessionOf(sender), json, options), true);
    if (session.hasEnded) return false;
    if (committer.hold({ apply: () => void offer() })) return true;
    const wentIn = committer.inTurn(offer);
    outbox.enforceTotal();
    return wentIn;
  }

  directDelivery(sender: ServerSession | null, json: string, options: PublishOptions | undefined): Delivery {
    const { settings, extensions } = this.#core;
    const lazyTimeout = options?.lazy ? settings.maxLazyTimeout : -1;
    return {
      message: new EncodedMessage(json),
      sender,
      lazyTimeout,
      unreliable: options?.unreliable ?? false,
      extensions: extensions.outgoing,
    };
  }

  /** Encodes what server code wants to send. */
  capture(message: Message, source?: Message): string {
    const json = encode(source ? carryDigits(source, message) : message);
    const limit = this.#core.settings.limits.maxSessionQueueBytes;
    if (isLongerThan(limit, json)) throw errorOf('MESSAGE_TOO_LARGE', Buffer.byteLength(json), limit);
    return json;
  }

  /** Commits an order, or leaves it to the running task. */
  submit(order: Order, json = ''): Promise<unknown> | undefined {
    const effect = effectOf(this.#core, order, json, null, postOf(this.#core, order, json));
    return this.#core.committer.hold(effect) ? undefined : this.#core.committer.commit(effect);
  }

  /** Leaves a local session's publish, and the service that it calls, to the running task. False if there is none. */
  holdFromClient(session: ServerSession, channel: ServerChannel, message: Message): boolean {
    const { committer, services, scheduler, screening } = this.#core;
    if (!currentTransaction(scheduler)) return false;
    if (!isService(channel.id))
      this.#hold({ op: 'publish', channel: channel.id }, this.capture(forwardable(message)), session);
    return committer.hold({
      screen: () =>
        !isService(channel.id) || andThen(screening.askListeners(session, channel, message), (verdict) => !verdict),
      apply: () => void services.call(session, channel, message),
    });
  }

  /** Commits a client's publish, once screened. */
  commit(sender: ServerSession, channel: ServerChannel, json: string): Promise<unknown> | undefined {
    return this.#commit({ op: 'publish', channel: channel.id }, json, sender);
  }

  #commit(order: PublishOrder, json: string, sender: ServerSession | null): Promise<unknown> | undefined {
    return this.#core.committer.commit(effectOf(this.#core, order, json, sender, postOf(this.#core, order, json)));
  }

  #hold(order: PublishOrder, json: string, sender: ServerSession | null): boolean {
    const core = this.#core;
    if (!currentTransaction(core.scheduler)) return false;
    const held = { ...order, isUnscreened: true };
    if (!isService(order.channel))
      return core.committer.hold(effectOf(core, held, json, sender, postOf(core, held, json)));
    return core.committer.hold({
      apply: () => void core.screening.screen(sender, core.channels.obtain(order.channel), decode(json)),
    });
  }

  /** Publishes on one channel commit in the order of the calls, though their hooks run side by side. */
  #publishInOrder(order: PublishOrder, json: string, sender: ServerSession | null): MaybePromise<boolean> {
    const id = order.channel;
    const channel = this.#core.channels.obtain(id);
    const unchanged = isService(id) ? undefined : json;
    const screened = this.#core.screening.hasHooks(channel) ? this.#screenAsCall(sender, channel, json) : unchanged;
    const commit = (screened: Screened): MaybePromise<boolean> => {
      if (typeof screened !== 'string') return screened === undefined;
      return this.#commit(order, screened, sender)?.then(() => true) ?? true;
    };
    // A hook's own publishes cannot line up behind the one that is waiting for that hook.
    const { call } = ambient();
    const lines = call?.isRunning ? (call.lines ??= new Map()) : this.#lines;
    if (!(screened instanceof Promise) && !lines.has(id)) return commit(screened);
    const line: Sequence = lines.get(id) ?? new Sequence(() => lines.delete(id));
    lines.set(id, line);
    return new Promise((resolve) => line.add(screened, (screened) => resolve(commit(screened))));
  }

  #screenAsCall(sender: ServerSession | null, channel: ServerChannel, json: string): MaybePromise<Screened> {
    const call = { isRunning: true };
    return andThen(
      within({ call }, () => this.#core.screening.screen(sender, channel, decode(json))),
      (screened) => {
        call.isRunning = false;
        return screened;
      },
    );
  }
}
