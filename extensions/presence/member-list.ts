import type { BayeuxServer, SignalListener } from '../../src/index.js';
import type { Reconciler } from '../../src/internal.js';
import { inBackground } from './background.js';
import { PresenceTable } from './table.js';
import type { Change } from './writer.js';

/** A watcher gets the whole list once, and from then on the changes to that list. */
export type PresenceNews = { readonly channel: string } & ({ readonly users: string[] } | Change);

export type Watcher = (news: PresenceNews) => unknown;

export const signalOf = (channel: string): string => `presence:${channel}`;

/** This node's copy of one channel's list, kept while anyone here watches it. */
export class MemberList implements SignalListener {
  readonly watchers = new Set<Watcher>();
  readonly #loading: Reconciler;
  #users: Set<string> | undefined;
  /** The joins (true) and leaves (false) that are signalled while the list is being read. */
  #heard: Map<string, boolean> | undefined;

  constructor(
    private readonly server: BayeuxServer,
    private readonly channel: string,
  ) {
    this.#loading = inBackground(server, 'Reading presence', () => this.#load());
    this.#loading.runSoon();
  }

  add(watcher: Watcher): void {
    this.watchers.add(watcher);
    if (this.#users) void this.#tell(watcher, { users: [...this.#users].sort() });
  }

  close(): void {
    this.server.signals.removeListener(signalOf(this.channel), this);
  }

  receive(text: string): void {
    const change = JSON.parse(text) as Change;
    for (const user of change.joined) this.#heard?.set(user, true);
    for (const user of change.left) this.#heard?.set(user, false);
    this.#apply(change);
  }

  missed(): void {
    this.#loading.runSoon();
  }

  async #load(): Promise<void> {
    const { signals, scheduler } = this.server;
    if (this.watchers.size === 0) return;
    await signals.addListener(signalOf(this.channel), this);
    // Each change is in the list that is read, or is signalled, or both. Where the two differ the signal wins.
    // If the list was in fact newer, another signal is on its way and puts that right.
    const heard = (this.#heard = new Map<string, boolean>());
    const stored = await scheduler
      .runTask((tx) => new PresenceTable(tx).usersIn(this.channel))
      .finally(() => (this.#heard = undefined));
    const users = new Set([...stored, ...heard.keys()].filter((user) => heard.get(user) !== false));
    if (this.#users)
      return this.#apply({ joined: [...users], left: [...this.#users].filter((user) => !users.has(user)) });
    this.#users = users;
    this.#tellAll({ users: [...users].sort() });
  }

  /** Applies a change, and tells the watchers only the part that was not in the list already. */
  #apply(change: Change): void {
    const users = this.#users;
    if (!users) return;
    const joined = change.joined.filter((user) => !users.has(user) && users.add(user));
    const left = change.left.filter((user) => users.delete(user));
    if (joined.length + left.length > 0) this.#tellAll({ joined, left });
  }

  #tellAll(news: { users: string[] } | Change): void {
    // A watcher that is added during this loop is skipped, because its first list already has this change.
    for (const watcher of Array.from(this.watchers)) if (this.watchers.has(watcher)) void this.#tell(watcher, news);
  }

  async #tell(watcher: Watcher, news: { users: string[] } | Change): Promise<void> {
    try {
      await watcher({ channel: this.channel, ...news });
    } catch (error) {
      this.server.report(error, 'A presence watcher');
    }
  }
}
