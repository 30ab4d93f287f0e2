import { createHash } from 'node:crypto';
import type { Json, Store, Transaction } from '../src/index.js';
import type { Delivery } from './delivery.js';

export interface LoginRecord {
  /** The Bayeux `clientId`. It is a secret, which is why a login has an id of its own. */
  readonly sessionId: string;
  readonly name: string;
  readonly listener: string | null;
  readonly hasAck: boolean;
  /** Set from when the application disconnects it until its `disconnected` callback has committed. */
  readonly isClosing?: true;
}

export interface ChannelRecord {
  readonly listener: string | null;
  readonly delivery: Delivery;
}

export interface TaskRecord {
  readonly name: string;
  readonly argument?: Json;
  /** When it runs next, in milliseconds since 1970. */
  readonly due: number;
  readonly period: number | null;
  /** The node that keeps its timer. */
  readonly node: string;
}

/** The values under one prefix. */
class Table<Value> {
  constructor(
    private readonly store: Store,
    private readonly prefix: string,
  ) {}

  get(key: string): Promise<Value | undefined> {
    return this.store.get<Value>(this.prefix + key);
  }

  async list(): Promise<[key: string, value: Value][]> {
    const entries = await this.store.list<Value>(this.prefix);
    return entries.map(([key, value]) => [key.slice(this.prefix.length), value]);
  }

  async keys(): Promise<string[]> {
    return (await this.list()).map(([key]) => key);
  }

  set(key: string, value: Value): void {
    this.store.set(this.prefix + key, value);
  }

  delete(key: string): void {
    this.store.delete(this.prefix + key);
  }
}

/** Where an application's world is kept. These keys belong to stored format 1; no id or name in them holds a `|`. */
export class Records {
  readonly #store: Store;

  constructor(tx: Transaction) {
    this.#store = tx.namespace('app');
  }

  /** Two numbers: `initialized`, which is 1 once `initialize` has committed, and `channels`, which counts them. */
  get world(): Table<number> {
    return new Table(this.#store, 'world|');
  }

  /** The nodes that logins or timers may be recorded under. */
  get nodes(): Table<true> {
    return new Table(this.#store, 'node|');
  }

  /** The logins by id. An id is the id of a node, a dot and a random part. */
  get logins(): Table<LoginRecord> {
    return new Table(this.#store, 'login|');
  }

  async loginsOn(node: string): Promise<string[]> {
    return (await new Table(this.#store, `login|${node}.`).keys()).map((rest) => `${node}.${rest}`);
  }

  /** The id of a user's login, by `userKey`. */
  get users(): Table<string> {
    return new Table(this.#store, 'user|');
  }

  get channels(): Table<ChannelRecord> {
    return new Table(this.#store, 'channel|');
  }

  /** Each member's `sessionId` by its login's id, so that a send reads one list and nothing else. */
  membersOf(channel: string): Table<string> {
    return new Table(this.#store, `member|${channel}|`);
  }

  /** The keys are the names of the channels that the login has joined. */
  channelsOf(login: string): Table<true> {
    return new Table(this.#store, `joined|${login}|`);
  }

  get tasks(): Table<TaskRecord> {
    return new Table(this.#store, 'task|');
  }

  /** The keys are the ids of the tasks whose timers the node keeps. */
  timersOn(node: string): Table<true> {
    return new Table(this.#store, `timer|${node}|`);
  }

  forgetMember(channel: string, login: string): void {
    this.membersOf(channel).delete(login);
    this.channelsOf(login).delete(channel);
  }

  forgetTask(id: string, { node }: TaskRecord): void {
    this.tasks.delete(id);
    this.timersOn(node).delete(id);
  }
}

export function nodeOfLogin(id: string): string {
  return id.slice(0, id.indexOf('.'));
}

/** A user's name can be any string, and a key cannot. */
export function userKey(user: string): string {
  return createHash('sha256').update(user, 'utf16le').digest('base64url');
}

/** True if `id` has the form of a login's or a task's id. Other text, which may be a client's, must not be a key. */
export function isRecordId(id: unknown): id is string {
  return typeof id === 'string' && /^[\w.]{1,128}$/.test(id);
}
