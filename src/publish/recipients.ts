import { errorOf, type Refusal } from '../errors/index.js';
import { isMeta } from '../message/index.js';
import type { PublishOptions, Sender } from '../model/index.js';
import type { Channels } from '../registry/index.js';
import type { Address, SessionInstruction } from './instructions.js';
import type { Publisher } from './publisher.js';

type Needs = { channels: Channels; publisher: Publisher };

/**
 * Sessions named by user or by id, on whichever nodes they live. Sessions that do not exist are skipped.
 * Inside a task, each call takes effect when the task commits. Otherwise it resolves once it is committed.
 */
export class Recipients {
  readonly #needs: Needs;
  readonly #to: Address;

  /** @internal */
  constructor(needs: Needs, to: Address) {
    const names: unknown[] = 'user' in to ? [to.user] : Array.isArray(to.sessionIds) ? to.sessionIds : [undefined];
    if (names.some((name) => typeof name !== 'string')) {
      throw errorOf('INVALID_ARGUMENT', 'the recipients', 'a user as a string, or session ids as an array of strings,');
    }
    this.#needs = needs;
    this.#to = 'user' in to ? { user: to.user } : { sessionIds: [...new Set(to.sessionIds)] };
  }

  /** A broadcast that reaches these sessions in place of the channel's subscribers. It is never retained. */
  publish(sender: Sender, channelId: string, data: unknown, options?: PublishOptions): Promise<boolean> {
    return this.#needs.publisher.publish(sender, channelId, data, options, this.#to);
  }

  /** Sends a message to each of these sessions, as `session.deliver` does. */
  async deliver(channelId: string, data: unknown, { lazy, unreliable, source }: PublishOptions = {}): Promise<boolean> {
    const { channels, publisher } = this.#needs;
    const json = publisher.capture({ channel: channels.checkedId(channelId), data }, source);
    return this.#submit({ op: 'deliver', to: this.#to, lazy, unreliable }, json);
  }

  async subscribe(channelId: string): Promise<boolean> {
    const channel = this.#needs.channels.checkedId(channelId);
    return !isMeta(channel) && this.#submit({ op: 'subscribe', to: this.#to, channel });
  }

  async unsubscribe(channelId: string): Promise<boolean> {
    return this.#submit({ op: 'unsubscribe', to: this.#to, channel: this.#needs.channels.checkedId(channelId) });
  }

  async disconnect(refusal?: Refusal): Promise<boolean> {
    return this.#submit({ op: 'disconnect', to: this.#to, refusal });
  }

  async #submit(instruction: SessionInstruction, json?: string): Promise<true> {
    await this.#needs.publisher.submit(instruction, json);
    return true;
  }
}
