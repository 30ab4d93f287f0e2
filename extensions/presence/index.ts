import { z } from 'zod';
import {
  type BayeuxServer,
  covers,
  errorOf,
  type Extension,
  isBroadcast,
  isChannelId,
  isWildcard,
  type Message,
  parseOptions,
  Refusal,
  type ServerChannel,
  type ServerSession,
  type Transaction,
  withoutTrailingSlash,
} from '../../src/index.js';
import { assertListener, withDeadline } from '../../src/internal.js';
import { channelPattern } from '../channel-pattern.js';
import { MemberList, signalOf, type Watcher } from './member-list.js';
import { SessionPresence } from './session-presence.js';
import { PresenceTable } from './table.js';
import { type Change, PresenceWriter } from './writer.js';

export type { PresenceNews } from './member-list.js';

export const presenceOptions = z.strictObject({
  /** The channels whose subscribers are listed; wildcards will do. */
  channels: z.array(channelPattern.refine(isBroadcast, 'meta and service channels have no presence')).min(1),
});

export type PresenceOptions = z.input<typeof presenceOptions>;

/** In a cluster, each join and leave is told only on the node that commits it. */
export interface PresenceListener {
  joined?(channelId: string, user: string): unknown;
  left?(channelId: string, user: string): unknown;
}

/** Nothing on a service channel is broadcast, so no client can forge or overhear this one. */
const NEWS_CHANNEL = '/service/presence';
/** How many milliseconds a reply or a list waits for this node's changes to reach the store. */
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
  readonly #lists = new Map<string, MemberList>();
  readonly #sessions = new WeakMap<ServerSession, SessionPresence>();
  #installed: { readonly server: BayeuxServer; readonly writer: PresenceWriter } | undefined;

  /** @internal */
  constructor(options: PresenceOptions) {
    this.#patterns = parseOptions(presenceOptions, options, 'presence options').channels;
  }

  /** The channel's users in the whole cluster, sorted, or null if it has no presence. */
  async members(channelId: string): Promise<string[] | null> {
    const { server, writer } = this.#parts;
    const channel = this.#keptId(channelId);
    if (!channel) return null;
    await withDeadline(writer.written(), WRITE_TIMEOUT);
    return (await server.scheduler.runTask((tx) => new PresenceTable(tx).usersIn(channel))).sort();
  }

  /** Calls `watcher` with the channel's users, then with each join and leave. Returns a function to stop that. */
  watch(channelId: string, watcher: Watcher): () => void {
    const channel = this.#keptId(channelId);
    if (!channel) throw errorOf('INVALID_ARGUMENT', 'the channel', 'one of the channels given to presence()');
    if (typeof watcher !== 'function') throw errorOf('INVALID_ARGUMENT', 'the watcher', 'a function');
    const list = this.#lists.get(channel) ?? new MemberList(this.#parts.server, channel);
    const own: Watcher = (news) => watcher(news);
    this.#lists.set(channel, list);
    list.add(own);
    return () => {
      if (!list.watchers.delete(own) || list.watchers.size > 0) return;
      this.#lists.delete(channel);
      list.close();
    };
  }

  addListener(listener: PresenceListener): void {
    assertListener(listener, 'joined');
    this.#listeners.add(listener);
  }

  removeListener(listener: PresenceListener): void {
    this.#listeners.delete(listener);
  }

  install(server: BayeuxServer): void {
    if (this.#installed || server.extensions.some((other) => other !== this && other instanceof Presence)) {
      const expected = 'one presence() of its own to each server, listing all channels,';
      throw errorOf('INVALID_ARGUMENT', 'the extension', expected);
    }
    const writer = new PresenceWriter(server, (tx, channel, change) => this.#announce(tx, channel, change));
    this.#installed = { server, writer };
    const auditor = { missed: () => writer.audit() };
    const start = async (): Promise<void> => {
      await server.signals.addListener('presence', auditor);
      await writer.cleanUp();
      for (const list of this.#lists.values()) list.missed();
    };
    const rename = (session: ServerSession): void => this.#sessions.get(session)?.renamed();
    server.addListener({
      subscribed: (session, channel) => this.#subscribed(session, channel),
      unsubscribed: (session, channel) => this.#sessions.get(session)?.unsubscribed(channel),
      // Server code can subscribe a session during its handshake, before it has a user.
      sessionAdded: rename,
      userChanged: rename,
      nodesChanged: () => server.state !== 'new' && writer.nodesChanged(),
      starting: start,
      stopping: () => writer.written(),
    });
    for (const session of server.sessions)
      for (const channel of session.subscriptions) this.#subscribed(session, channel);
    if (server.state === 'running') start().catch((error: unknown) => server.report(error, 'Starting presence'));
  }

  incoming(_: ServerSession | null, message: Message): Refusal | undefined {
    if (message.channel !== '/meta/subscribe' || message.ext?.presence !== true) return undefined;
    return [message.subscription].flat().every((id) => this.#keptId(id)) ? undefined : NOT_KEPT;
  }

  metaReply(session: ServerSession | null, message: Message, reply: Message): Promise<void> | undefined {
    if (!session || message.channel !== '/meta/subscribe' || !reply.successful) return undefined;
    const channels = [message.subscription].flat().flatMap((id) => this.#keptId(id) ?? []);
    if (channels.length === 0) return undefined;
    for (const channel of message.ext?.presence === true ? channels : []) {
      const start = (): (() => void) => this.watch(channel, (news) => session.deliver(null, NEWS_CHANNEL, news));
      this.#sessions.get(session)?.watch(channel, start);
    }
    // The reply waits for the store, so that a client that has its reply is listed by every node.
    return session.user === null ? undefined : withDeadline(this.#parts.writer.written(), WRITE_TIMEOUT);
  }

  get #parts(): { readonly server: BayeuxServer; readonly writer: PresenceWriter } {
    if (!this.#installed) throw errorOf('INVALID_ARGUMENT', "one of a server's extensions first", 'presence()');
    return this.#installed;
  }

  /** Returns the id without a trailing slash if the channel has presence, and otherwise `undefined`. */
  #keptId(id: unknown): string | undefined {
    if (typeof id !== 'string') return undefined;
    const channel = withoutTrailingSlash(id);
    const isKept = this.#patterns.some((pattern) => covers(pattern, channel)) && isChannelId(id);
    return isKept && isBroadcast(channel) && !isWildcard(channel) ? channel : undefined;
  }

  #subscribed(session: ServerSession, channel: ServerChannel): void {
    if (!this.#keptId(channel.id)) return;
    const presence = this.#sessions.get(session) ?? new SessionPresence(this.#parts.writer, session);
    this.#sessions.set(session, presence);
    presence.subscribed(channel);
  }

  #announce(tx: Transaction, channel: string, change: Change): Promise<void> {
    for (const listener of this.#listeners) {
      for (const user of change.left) tx.afterCommit(() => listener.left?.(channel, user));
      for (const user of change.joined) tx.afterCommit(() => listener.joined?.(channel, user));
    }
    return this.#parts.server.signals.send(signalOf(channel), JSON.stringify(change));
  }
}
