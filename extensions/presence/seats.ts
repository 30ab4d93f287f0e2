// Presence in the store. A user has a seat on each node where a session of theirs subscribes.
//
//   member/CHANNEL/USER     the user, and the nodes where they have a seat
//   seat/NODE/CHANNEL/USER  the same from the node's side, for clearing up after it
//   node/NODE               a node that may have seats
//
// CHANNEL and USER are digests, because a name can be longer than a key.
import { createHash } from 'node:crypto';
import type { Store, Transaction } from '../../src/index.js';

export interface Seat {
  readonly channel: string;
  readonly user: string;
}

interface Member {
  readonly user: string;
  readonly nodes: string[];
}

/** JSON tells apart the lone surrogates that UTF-8 would merge. */
const digest = (name: string): string =>
  createHash('sha256').update(JSON.stringify(name)).digest('base64url').slice(0, 22);

export class Seats {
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

  async on(node: string): Promise<Seat[]> {
    return (await this.#store.list<Seat>(`seat/${node}/`)).map(([, seat]) => seat);
  }

  /** Takes or gives up a seat, and says what that means for the channel. Doing it twice changes nothing. */
  async set(node: string, { channel, user }: Seat, isTaken: boolean): Promise<'joined' | 'left' | undefined> {
    const store = this.#store;
    const path = `${digest(channel)}/${digest(user)}`;
    const before = (await store.get<Member>(`member/${path}`))?.nodes ?? [];
    if (before.includes(node) === isTaken) return undefined;
    const nodes = isTaken ? [...before, node] : before.filter((other) => other !== node);
    if (isTaken) {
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
