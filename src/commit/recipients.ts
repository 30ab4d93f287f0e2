import { isMeta } from '../channel/channel-id.js';
import { errorOf } from '../errors/error.js';
import type { Refusal } from '../errors/refusal.js';
import type { Core } from '../server/core.js';
import type { Sender } from '../session/sender.js';
import type { Address, SessionOrder } from './orders.js';
import type { PublishOptions } from './publisher.js';

/**
 * Sessions named by user or by id, on whichever nodes they live. Each call is held by a transaction,
 * and otherwise resolves once it is committed. Sessions that do not exist are passed over.
 */
export class Recipients {
  readonly #core: Core;
  readonly #to: Address;

  /** @internal */
  constructor(core: Core, to: Address) {
    const names: unknown[] = 'user' in to ? [to.user] : Array.isArray(to.sessionIds) ? to.sessionIds : [undefined];
    if (names.some((name) => typeof name !== 'string')) {
      throw errorOf('INVALID_ARGUMENT', 'the recipients', 'a user as a string, or session ids as an array of strings,');
    }
    this.#core = core;
    this.#to = 'user' in to ? { user: to.user } : { sessionIds: [...new Set(to.sessionIds)] };
  }

  /** A broadcast that reaches these sessions in place of the channel's subscribers. It is never retained. */
  publish(sender: Sender, channelId: string, data: unknown, options?: PublishOptions): Promise<boolean> {
    return this.#core.publisher.publish(sender, channelId, data, options, this.#to);
  }

  /** As `session.deliver` for each of them. */
  async deliver(channelId: string, data: unknown, { lazy, unreliable, source }: PublishOptions = {}): Promise<boolean> {
    const { channels, publisher } = this.#core;
    const json = publisher.capture({ channel: channels.checkedId(channelId), data }, source);
    return this.#submit({ op: 'deliver', to: this.#to, lazy, unreliable }, json);
  }

  async subscribe(channelId: string): Promise<boolean> {
    const channel = this.#core.channels.checkedId(channelId);
    return !isMeta(channel) && this.#submit({ op: 'subscribe', to: this.#to, channel });
  }

  async unsubscribe(channelId: string): Promise<boolean> {
    return this.#submit({ op: 'unsubscribe', to: this.#to, channel: this.#core.channels.checkedId(channelId) });
  }

  async disconnect(refusal?: Refusal): Promise<boolean> {
    return this.#submit({ op: 'disconnect', to: this.#to, refusal });
  }

  async #submit(order: SessionOrder, json?: string): Promise<true> {
    await this.#core.publisher.submit(order, json);
    return true;
  }
}
