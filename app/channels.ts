import { errorOf, isBroadcast, isChannelId, isWildcard } from '../src/index.js';
import { Channel } from './channel.js';
import { assertDelivery, type Delivery } from './delivery.js';
import type { Scope } from './scope.js';

/** A name has to fit in a key, whatever `limits.maxChannelLength` allows. */
const MAX_NAME_LENGTH = 1_024;

/** The application's channels, which last until they are removed. */
export class Channels {
  readonly #scope: Scope;

  /** @internal */
  constructor(scope: Scope) {
    this.#scope = scope;
  }

  /** With no listener, what a member publishes goes to all members. */
  createChannel(name: string, listener: string | null, delivery: Delivery): Promise<Channel> {
    return this.#scope.step(async () => {
      const { records, host } = this.#scope;
      const { maxChannels, maxChannelLength } = host.server.settings.limits;
      if (!isChannelName(name) || name.length > maxChannelLength) {
        const length = Math.min(maxChannelLength, MAX_NAME_LENGTH);
        const rule = `up to ${length} characters, no wildcard, no slash at the end, not under /meta or /service`;
        throw errorOf('INVALID_ARGUMENT', "the channel's name", `a channel id such as /lobby (${rule})`);
      }
      assertDelivery(delivery);
      if (listener !== null && !host.settings.channelListeners.has(listener)) {
        throw errorOf('UNKNOWN_LISTENER', listener, 'channelListeners');
      }
      if (await records.channels.get(name)) throw errorOf('NAME_EXISTS', name);
      const count = (await records.world.get('channels')) ?? 0;
      if (count >= maxChannels) throw errorOf('RESOURCE_UNAVAILABLE', maxChannels);

      records.world.set('channels', count + 1);
      records.channels.set(name, { listener, delivery });
      await this.#scope.announce({ created: name });
      return new Channel(this.#scope, name, delivery);
    });
  }

  /** Rejects with `NAME_NOT_BOUND` if there is none. */
  getChannel(name: string): Promise<Channel> {
    return this.#scope.step(async () => {
      const record = isChannelName(name) ? await this.#scope.records.channels.get(name) : undefined;
      if (!record) throw errorOf('NAME_NOT_BOUND', String(name));
      return new Channel(this.#scope, name, record.delivery);
    });
  }
}

/** @internal Whether an application's channel could have this name. */
export function isChannelName(name: string): boolean {
  if (typeof name !== 'string' || name.length > MAX_NAME_LENGTH) return false;
  return isChannelId(name) && isBroadcast(name) && !isWildcard(name) && !name.endsWith('/');
}
