// Presence in the store. A user has an entry for each node where one of their sessions subscribes to the channel.
//
//   member/CHANNEL/USER     the user, and the nodes where they are present
//   seat/NODE/CHANNEL/USER  the same entry under its node, for the clean-up after that node
//   node/NODE               a node that may have entries
//
// CHANNEL and USER are digests, because a name can be longer than a key.
import { createHash } from 'node:crypto';
import type { Store, Transaction } from '../../src/index.js';

export interface PresenceEntry {
  readonly channel: string;
  readonly user: string;
}

type Event = 'joined' | 'left';

interface Member {
  readonly user: string;
  readonly nodes: string[];
}

/** JSON tells apart the lone surrogates that UTF-8 would merge. */
const digest = (name: string): string =>
  createHash('sha256').update(JSON.stringify(name)).digest('base64url').slice(0, 22);

export class PresenceTable {
  readonly #store: Store;

  constructor(tx: Transaction) {
    this.#store = tx.namespace('presence');
  }

  async usersIn(channel: string): Promise<string[]> {
    return (await this.#store.list<Member>(`member/${digest(channel)}/`)).map(([, { user }]) => user);
  }

  async nodes(): Promise<string[]> {
    return (await this.#store.list<string>('node/')).map(([, node]) => node);
  }

  async entriesOf(node: string): Promise<PresenceEntry[]> {
    return (await this.#store.list<PresenceEntry>(`seat/${node}/`)).map(([, entry]) => entry);
  }

  /** Adds or removes an entry, and returns whether the user has thereby joined or left. A repeat changes nothing. */
  async set(node: string, { channel, user }: PresenceEntry, isPresent: boolean): Promise<Event | undefined> {
    const store = this.#store;
    const path = `${digest(channel)}/${digest(user)}`;
    const before = (await store.get<Member>(`member/${path}`))?.nodes ?? [];
    if (before.includes(node) === isPresent) return undefined;
    const nodes = isPresent ? [...before, node] : before.filter((other) => other !== node);
    if (isPresent) {
      store.set(`node/${node}`, node);
      store.set(`seat/${node}/${path}`, { channel, user });
    } else store.delete(`seat/${node}/${path}`);
    if (nodes.length > 0) store.set(`member/${path}`, { user, nodes });
    else store.delete(`member/${path}`);
    return before.length === 0 ? 'joined' : nodes.length === 0 ? 'left' : undefined;
  }

  forget(node: string): void {
    this.#store.delete(`node/${node}`);
  }
}
