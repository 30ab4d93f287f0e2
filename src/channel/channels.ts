import { errorOf } from '../errors/error.js';
import { CONNECT, DISCONNECT, HANDSHAKE, SUBSCRIBE, UNSUBSCRIBE } from '../message/message.js';
import type { Core } from '../server/core.js';
import { HEAP_COST } from '../server/heap-budget.js';
import type { ChannelInitializer } from '../server/hook-types.js';
import { NONE } from '../util/lists.js';
import { inSlices } from '../util/time-slice.js';
import { isChannelId, isWildcard, wildcardsOver, withoutTrailingSlash } from './channel-id.js';
import { ServerChannel } from './server-channel.js';

const META_CHANNELS = [HANDSHAKE, CONNECT, SUBSCRIBE, UNSUBSCRIBE, DISCONNECT];
const SWEEPS_TO_LIVE = 3;

/** All the channels of a server, by id. */
export class Channels {
  readonly #core: Core;
  readonly #byId = new Map<string, ServerChannel>();
  #wildcards = 0;
  /** Rises when a wildcard comes or goes, which outdates every channel's route. */
  #revision = 0;

  constructor(core: Core) {
    this.#core = core;
  }

  addMetaChannels(): void {
    for (const id of META_CHANNELS) this.obtain(id).persistent = true;
  }

  /** Without the meta channels. */
  get count(): number {
    return this.#byId.size - META_CHANNELS.length;
  }

  get isFull(): boolean {
    return this.count >= this.#core.settings.limits.maxChannels;
  }

  all(): ServerChannel[] {
    return [...this.#byId.values()];
  }

  get(id: string): ServerChannel | undefined {
    return this.#byId.get(id);
  }

  isValidId(id: unknown): id is string {
    return typeof id === 'string' && id.length <= this.#core.settings.limits.maxChannelLength && isChannelId(id);
  }

  /** An id from server code, in the form under which its channel is kept. */
  checkedId(id: string): string {
    if (this.#byId.has(id)) return id;
    if (!this.isValidId(id)) throw errorOf('INVALID_CHANNEL', id, this.#core.settings.limits.maxChannelLength);
    return withoutTrailingSlash(id);
  }

  /** The channel with this valid id, made if need be. If an initializer throws, none is made. */
  obtain(id: string, initializers: readonly ChannelInitializer[] = NONE): ServerChannel {
    const known = this.#byId.get(id);
    if (!known) return this.#add(new ServerChannel(this.#core, id), initializers);
    known.idleSweeps = 0;
    return known;
  }

  /** The channel that has the id of `channel`, which is put back if it was swept and has no successor. */
  restore(channel: ServerChannel): ServerChannel {
    return this.#byId.get(channel.id) ?? this.#add(channel, NONE);
  }

  /** The wildcard channels that exist and cover `id`, from the root down. Costs a look-up per segment. */
  wildcardsOver(id: string): readonly ServerChannel[] {
    return this.#wildcards === 0 ? NONE : wildcardsOver(id).flatMap((wildcard) => this.#byId.get(wildcard) ?? []);
  }

  /** Every channel whose listeners, authorizers and subscribers have a say in `channel`: wildcards, then itself. */
  routeOf(channel: ServerChannel): readonly ServerChannel[] {
    if (channel.routeRevision !== this.#revision) {
      channel.route = this.wildcardsOver(channel.id).concat(channel);
      channel.routeRevision = this.#revision;
    }
    return channel.route;
  }

  sweep(): Promise<void> {
    return inSlices(this.#byId.values(), (channel) => {
      if (channel.isInUse) channel.idleSweeps = 0;
      else if (++channel.idleSweeps >= SWEEPS_TO_LIVE) this.#remove(channel);
    });
  }

  #add(channel: ServerChannel, initializers: readonly ChannelInitializer[]): ServerChannel {
    channel.idleSweeps = 0;
    this.#byId.set(channel.id, channel);
    this.#count(channel, 1);
    try {
      for (const initialize of initializers) initialize(channel);
    } catch (error) {
      // Half set up, it might lack the authorizer that was meant to guard it.
      this.#forget(channel);
      throw error;
    }
    const { hooks } = this.#core;
    hooks.tell('A channelAdded listener', hooks.listeners, (listener) => listener.channelAdded?.(channel));
    return channel;
  }

  #remove(channel: ServerChannel): void {
    this.#forget(channel);
    const { hooks } = this.#core;
    hooks.tell('A channelRemoved listener', hooks.listeners, (listener) => listener.channelRemoved?.(channel));
  }

  #forget(channel: ServerChannel): void {
    this.#byId.delete(channel.id);
    this.#count(channel, -1);
  }

  #count(channel: ServerChannel, change: number): void {
    this.#core.heap.reserve(change * (HEAP_COST.channel + channel.id.length));
    if (!isWildcard(channel.id)) return;
    this.#wildcards += change;
    this.#revision++;
  }
}
