import { z } from 'zod';
import {
  type BayeuxServer,
  covers,
  errorOf,
  type Extension,
  isBroadcast,
  isChannelId,
  isObject,
  isWildcard,
  type Message,
  parseOptions,
  Refusal,
  type ServerChannel,
  type ServerSession,
  type Transaction,
  withoutTrailingSlash,
} from '../../src/index.js';
import { withDeadline } from '../../src/internal.js';
import { channelPattern } from '../channel-pattern.js';
import { type Change, Register } from './register.js';
import { Roster, signalOf, type Watcher } from './roster.js';
import { Seats } from './seats.js';
import { Visitor } from './visitor.js';

export type { PresenceNews } from './roster.js';

export const presenceOptions = z.strictObject({
  /** The channels whose subscribers are listed; wildcards will do. */
  channels: z.array(channelPattern.refine(isBroadcast, 'meta and service channels have no presence')).min(1),
});

export type PresenceOptions = z.input<typeof presenceOptions>;

/** Told on one node of the cluster: the one that commits the change. */
export interface PresenceListener {
  joined?(channelId: string, user: string): unknown;
  left?(channelId: string, user: string): unknown;
}

/** Nothing on a service channel is broadcast, so no client can forge or overhear this one. */
const NEWS_CHANNEL = '/service/presence';
/** How long a reply or a list waits for the store to catch up with this node. */
const WRITE_TIMEOUT = 1000;

const NOT_KEPT = new Refusal(400, 'presence_not_kept', {
  reason: 'the server does not list the subscribers of this channel',
});

/** Lists the users who subscribe to chosen channels, across the cluster. */
export function presence(options: PresenceOptions): Presence {
  return new Presence(options);
}

export function presenceOf(server: BayeuxServer): Presence | undefined {
  return server.extensions.find((extension) => extension instanceof Presence);
}

export class Presence implements Extension {
  readonly name = 'presence';
  readonly #patterns: readonly string[];
  readonly #listeners = new Set<PresenceListener>();
  readonly #rosters = new Map<string, Roster>();
  readonly #visitors = new WeakMap<ServerSession, Visitor>();
  #installed: { readonly server: BayeuxServer; readonly register: Register } | undefined;

  /** @internal */
  constructor(options: PresenceOptions) {
    this.#patterns = parseOptions(presenceOptions, options, 'presence options').channels;
  }

  /** The channel's users in the whole cluster, sorted, or null if it has no presence. */
  async members(channelId: string): Promise<string[] | null> {
    const { server, register } = this.#parts;
    const channel = this.#keptId(channelId);
    if (!channel) return null;
    await withDeadline(register.written, WRITE_TIMEOUT);
    return (await server.scheduler.runTask((tx) => new Seats(tx).usersIn(channel))).sort();
  }

  /** Gives `watcher` the channel's list and then each change to it. Returns a function that ends this. */
  watch(channelId: string, watcher: Watcher): () => void {
    const channel = this.#keptId(channelId);
    if (!channel) throw errorOf('INVALID_ARGUMENT', 'the channel', 'one of the channels given to presence()');
    if (typeof watcher !== 'function') throw errorOf('INVALID_ARGUMENT', 'the watcher', 'a function');
    const roster = this.#rosters.get(channel) ?? new Roster(this.#parts.server, channel);
    const own: Watcher = (news) => watcher(news);
    this.#rosters.set(channel, roster);
    roster.add(own);
    return () => {
      if (!roster.watchers.delete(own) || roster.watchers.size > 0) return;
      this.#rosters.delete(channel);
      roster.close();
    };
  }

  addListener(listener: PresenceListener): void {
    if (!isObject(listener as unknown))
      throw errorOf('INVALID_ARGUMENT', 'the listener', 'an object such as { joined }');
    this.#listeners.add(listener);
  }

  removeListener(listener: PresenceListener): void {
    this.#listeners.delete(listener);
  }

  install(server: BayeuxServer): void {
    if (this.#installed || server.extensions.some((other) => other !== this && other instanceof Presence)) {
      throw errorOf(
        'INVALID_ARGUMENT',
        'the extension',
        'one presence() of its own to each server, listing all channels,',
      );
    }
    const register = new Register(server, (tx, channel, change) => this.#announce(tx, channel, change));
    this.#installed = { server, register };
    const auditor = { missed: () => register.audit() };
    const start = async (): Promise<void> => {
      await server.signals.addListener('presence', auditor);
      await register.clearDeadNodes();
      for (const roster of this.#rosters.values()) roster.missed();
    };
    const rename = (session: ServerSession): void => this.#visitors.get(session)?.renamed();
    server.addListener({
      subscribed: (session, channel) => this.#subscribed(session, channel),
      unsubscribed: (session, channel) => this.#visitors.get(session)?.unsubscribed(channel),
      // Server code can subscribe a session during its handshake, before it has a user.
      sessionAdded: rename,
      userChanged: rename,
      nodesChanged: () => server.state !== 'new' && register.nodesChanged(),
      starting: start,
      stopping: () => register.written,
    });
    for (const session of server.sessions)
      for (const channel of session.subscriptions) this.#subscribed(session, channel);
    if (server.state === 'running') start().catch((error: unknown) => server.report(error, 'Starting presence'));
  }

  incoming(_: ServerSession | null, message: Message): Refusal | undefined {
    if (message.channel !== '/meta/subscribe' || message.ext?.presence !== true) return undefined;
    return [message.subscription].flat().every((id) => this.#keptId(id)) ? undefined : NOT_KEPT;
  }

  metaReply(session: ServerSession | null, request: Message, reply: Message): Promise<void> | undefined {
    if (!session || request.channel !== '/meta/subscribe' || !reply.successful) return undefined;
    const channels = [request.subscription].flat().flatMap((id) => this.#keptId(id) ?? []);
    if (channels.length === 0) return undefined;
    for (const channel of request.ext?.presence === true ? channels : []) {
      const start = (): (() => void) => this.watch(channel, (news) => session.deliver(null, NEWS_CHANNEL, news));
      this.#visitors.get(session)?.watch(channel, start);
    }
    // A client that has its answer is listed, whichever node is asked.
    return session.user === null ? undefined : withDeadline(this.#parts.register.written, WRITE_TIMEOUT);
  }

  get #parts(): { readonly server: BayeuxServer; readonly register: Register } {
    if (!this.#installed) throw errorOf('INVALID_ARGUMENT', "one of a server's extensions first", 'presence()');
    return this.#installed;
  }

  /** The id in its usual form, if that channel has presence. */
  #keptId(id: unknown): string | undefined {
    if (typeof id !== 'string') return undefined;
    const channel = withoutTrailingSlash(id);
    const isKept = this.#patterns.some((pattern) => covers(pattern, channel)) && isChannelId(id);
    return isKept && isBroadcast(channel) && !isWildcard(channel) ? channel : undefined;
  }

  #subscribed(session: ServerSession, channel: ServerChannel): void {
    if (!this.#keptId(channel.id)) return;
    const visitor = this.#visitors.get(session) ?? new Visitor(this.#parts.register, session);
    this.#visitors.set(session, visitor);
    visitor.subscribed(channel);
  }

  #announce(tx: Transaction, channel: string, change: Change): Promise<void> {
    for (const listener of this.#listeners) {
      for (const user of change.left) tx.afterCommit(() => listener.left?.(channel, user));
      for (const user of change.joined) tx.afterCommit(() => listener.joined?.(channel, user));
    }
    return this.#parts.server.signals.send(signalOf(channel), JSON.stringify(change));
  }
}
