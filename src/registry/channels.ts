import { errorOf } from '../errors/index.js';
import { isChannelId, isWildcard, META_CHANNELS, wildcardsOver, withoutTrailingSlash } from '../message/index.js';
import { type ChannelHost, type ChannelInitializer, ServerChannel } from '../model/index.js';
import { HEAP_COST, type HeapBudget, type Hooks, type Limits } from '../runtime/index.js';
import { inSlices, NONE } from '../util/index.js';

const SWEEPS_TO_LIVE = 3;

type Needs = { limits: Limits; hooks: Hooks; heap: HeapBudget; host: ChannelHost };

/** All the channels of a server, by id. */
export class Channels {
  readonly #byId = new Map<string, ServerChannel>();
  #wildcards = 0;
  /** Rises when a wildcard channel is added or removed, which makes every cached route stale. */
  #revision = 0;

  constructor(private readonly needs: Needs) {}

  addMetaChannels(): void {
    for (const id of META_CHANNELS) this.obtain(id).persistent = true;
  }

  /** The meta channels are not counted. */
  get count(): number {
    return this.#byId.size - META_CHANNELS.length;
  }

  get isFull(): boolean {
    return this.count >= this.needs.limits.maxChannels;
  }

  all(): ServerChannel[] {
    return [...this.#byId.values()];
  }

  get(id: string): ServerChannel | undefined {
    return this.#byId.get(id);
  }

  isValidId(id: unknown): id is string {
    return typeof id === 'string' && id.length <= this.needs.limits.maxChannelLength && isChannelId(id);
  }

  /** Checks an id from server code, and returns it without a trailing slash. */
  checkedId(id: string): string {
    if (this.#byId.has(id)) return id;
    if (!this.isValidId(id)) throw errorOf('INVALID_CHANNEL', id, this.needs.limits.maxChannelLength);
    return withoutTrailingSlash(id);
  }

  /** Returns the channel with this id, which must be valid, and creates it if need be. */
  obtain(id: string, initializers: readonly ChannelInitializer[] = NONE): ServerChannel {
    const known = this.#byId.get(id);
    if (!known) return this.#add(new ServerChannel(this.needs.host, id), initializers);
    known.idleSweeps = 0;
    return known;
  }

  restore(channel: ServerChannel): ServerChannel {
    return this.#byId.get(channel.id) ?? this.#add(channel, NONE);
  }

  /** The wildcard channels that exist and cover `id`, from the root down. Costs a look-up per segment. */
  wildcardsOver(id: string): readonly ServerChannel[] {
    return this.#wildcards === 0 ? NONE : wildcardsOver(id).flatMap((wildcard) => this.#byId.get(wildcard) ?? []);
  }

  /** The channels whose listeners, authorizers and subscribers apply to `channel`: its wildcards, then itself. */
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
      // A channel that is half set up might lack the authorizer that was meant to guard it.
      this.#forget(channel);
      throw error;
    }
    const { hooks } = this.needs;
    hooks.tell('A channelAdded listener', hooks.listeners, (listener) => listener.channelAdded?.(channel));
    return channel;
  }

  #remove(channel: ServerChannel): void {
    this.#forget(channel);
    const { hooks } = this.needs;
    hooks.tell('A channelRemoved listener', hooks.listeners, (listener) => listener.channelRemoved?.(channel));
  }

  #forget(channel: ServerChannel): void {
    this.#byId.delete(channel.id);
    this.#count(channel, -1);
  }

  #count(channel: ServerChannel, change: number): void {
    this.needs.heap.reserve(change * (HEAP_COST.channel + channel.id.length));
    if (!isWildcard(channel.id)) return;
    this.#wildcards += change;
    this.#revision++;
  }
}
