import type { BayeuxServer, SignalListener } from '../../src/index.js';
import { Chore } from './chore.js';
import type { Change } from './register.js';
import { Seats } from './seats.js';

/** A watcher gets the whole list once, and from then on the changes to that list. */
export type PresenceNews = { readonly channel: string } & ({ readonly users: string[] } | Change);

export type Watcher = (news: PresenceNews) => unknown;

export const signalOf = (channel: string): string => `presence:${channel}`;

/** This node's copy of one channel's list, kept while anyone here watches it. */
export class Roster implements SignalListener {
  readonly watchers = new Set<Watcher>();
  readonly #server: BayeuxServer;
  readonly #channel: string;
  readonly #loading: Chore;
  #users: Set<string> | undefined;
  /** While the list is being read, whether each user heard of meanwhile is there. */
  #heard: Map<string, boolean> | undefined;

  constructor(server: BayeuxServer, channel: string) {
    this.#server = server;
    this.#channel = channel;
    this.#loading = new Chore(server, 'Reading presence', () => this.#load());
    this.#loading.ask();
  }

  add(watcher: Watcher): void {
    this.watchers.add(watcher);
    if (this.#users) void this.#tell(watcher, { users: [...this.#users].sort() });
  }

  close(): void {
    this.#server.signals.removeListener(signalOf(this.#channel), this);
  }

  receive(text: string): void {
    const change = JSON.parse(text) as Change;
    for (const user of change.joined) this.#heard?.set(user, true);
    for (const user of change.left) this.#heard?.set(user, false);
    this.#apply(change);
  }

  missed(): void {
    this.#loading.ask();
  }

  async #load(): Promise<void> {
    const { signals, scheduler } = this.#server;
    if (this.watchers.size === 0) return;
    await signals.addListener(signalOf(this.#channel), this);
    // Each change is in what is read, or heard, or both. The last one heard of a user is never
    // older than what is read unless another is on its way.
    const heard = (this.#heard = new Map<string, boolean>());
    const stored = await scheduler
      .runTask((tx) => new Seats(tx).usersIn(this.#channel))
      .finally(() => (this.#heard = undefined));
    const users = new Set([...stored, ...heard.keys()].filter((user) => heard.get(user) !== false));
    if (this.#users)
      return this.#apply({ joined: [...users], left: [...this.#users].filter((user) => !users.has(user)) });
    this.#users = users;
    this.#tellAll({ users: [...users].sort() });
  }

  /** Passes on only what is news. */
  #apply(change: Change): void {
    const users = this.#users;
    if (!users) return;
    const joined = change.joined.filter((user) => !users.has(user) && users.add(user));
    const left = change.left.filter((user) => users.delete(user));
    if (joined.length + left.length > 0) this.#tellAll({ joined, left });
  }

  #tellAll(news: { users: string[] } | Change): void {
    // A watcher that is added on the way has this news in its list already.
    for (const watcher of Array.from(this.watchers)) if (this.watchers.has(watcher)) void this.#tell(watcher, news);
  }

  async #tell(watcher: Watcher, news: { users: string[] } | Change): Promise<void> {
    try {
      await watcher({ channel: this.#channel, ...news });
    } catch (error) {
      this.#server.report(error, 'A presence watcher');
    }
  }
}
