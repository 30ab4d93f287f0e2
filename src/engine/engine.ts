import type { Logger } from '../util/index.js';

/**
 * Where a server keeps its state: a key-value store, the logs of retained channels and, in a cluster,
 * the way to the other nodes. An engine stores text and knows nothing of Bayeux.
 */
export interface Engine {
  /** Called before anything else, and again only after `close` or a failed `open`. */
  open(host: EngineHost): Promise<void>;
  /** Lets the commits under way settle, then releases everything. */
  close(): Promise<void>;
  /** The value as of the latest commit that has resolved, or a later one. */
  get(key: string): Promise<string | undefined>;
  /** The entries whose keys start with `prefix`, in the order of the keys' UTF-8 bytes. */
  list(prefix: string): Promise<Entry[]>;
  /**
   * Applies all of `commit` or nothing, and resolves once that is as durable as the engine can make it.
   * Commits take effect in the order of the calls, and many may be under way at once.
   */
  commit(commit: Commit): Promise<Conflict | undefined>;
  /** Reads about `maxBytes` of the entries after position `after`. It reads at least one, unless `maxBytes` is 0. */
  readLog(log: Log, after: number, maxBytes: number): Promise<LogPage>;
  /** Present if several nodes can share the engine. */
  readonly cluster?: Cluster;
}

export type Entry = readonly [key: string, value: string];

/** What a transaction saw and what it wants to change. `undefined` stands for a key that is absent. */
export interface Changes {
  readonly reads: ReadonlyMap<string, string | undefined>;
  /** What `list` returned, by prefix. */
  readonly lists: ReadonlyMap<string, readonly Entry[]>;
  readonly writes: ReadonlyMap<string, string | undefined>;
}

export const NO_CHANGES: Changes = { reads: new Map(), lists: new Map(), writes: new Map() };

/** Goes through only if every read and list would still give the same result, which makes it serializable. */
export interface Commit extends Changes {
  readonly posts: readonly Post[];
  /**
   * Called once, just before `commit` resolves without a conflict, with a stamp at the index of each post
   * that has a log. These calls and `EngineHost.receive` come in commit order, the same on every node.
   */
  committed(stamps: readonly (Stamp | undefined)[]): void;
}

/** The keys and prefixes that have changed since the transaction read them. There is at least one. */
export interface Conflict {
  readonly keys: readonly string[];
  readonly prefixes: readonly string[];
}

/** A message that leaves the process with a commit: to other nodes, into a log, or both. */
export interface Post {
  /** Each other node that follows any of these gets the post, once. A node always follows its own id. */
  readonly topics: readonly string[];
  /** One line that tells those nodes what to do with the body. It is not stored. */
  readonly header: string;
  readonly body: string;
  readonly log?: Log;
}

/** How much of a channel is kept. Older entries are never read again, and their space is freed. */
export interface Retention {
  /** In milliseconds. */
  readonly maxAge: number;
  readonly maxMessages: number;
}

export interface Log extends Retention {
  readonly channel: string;
}

/** An entry's place in its log. Positions rise by one from 1 and are never reused; times never fall. */
export interface Stamp {
  readonly position: number;
  /** Milliseconds since 1970. */
  readonly time: number;
}

export interface LogEntry extends Stamp {
  readonly body: string;
}

export interface LogPage {
  readonly entries: readonly LogEntry[];
  /** The oldest position that is retained, or `last + 1` if none is. */
  readonly first: number;
  /** The newest position ever issued, or 0. */
  readonly last: number;
}

export interface Cluster {
  /** False while commits would be refused because the other nodes cannot be reached. */
  readonly available: boolean;
  /** The nodes that hold a lease, this one included, as last heard. */
  readonly nodes: readonly string[];
  /** The nodes that hold a lease now. One that is missing can never commit again. */
  fetchNodes(): Promise<string[]>;
  /**
   * Resolves once every later commit on any node sends this one its posts on `topic`. That lasts until
   * `unfollow`, through outages and a change of id, and even if the promise rejects.
   */
  follow(topic: string): Promise<void>;
  unfollow(topic: string): void;
  /** Whether any live node follows `topic`. */
  isFollowed(topic: string): Promise<boolean>;
  /** Sends text to one node, outside any commit: in order, at most once. False if that node is not listening. */
  send(nodeId: string, text: string): Promise<boolean>;
}

/** The server, as its engine sees it. Only an engine that has a `cluster` calls the methods. */
export interface EngineHost {
  /** Letters and digits; never used again by another process, or after `leaseLost`. */
  readonly nodeId: string;
  readonly logger: Logger;
  /** A post that another node committed. */
  receive(header: string, body: string, stamp: Stamp | undefined): void;
  /** Text from another node's `Cluster.send`. */
  receiveDirect(text: string): void;
  /** A node has joined, left or lost its lease. */
  nodesChanged(): void;
  /** The link to the other nodes broke, so text from `Cluster.send` may have been lost either way. */
  interrupted(): void;
  /** Posts for this node may have been lost. Called before any later post is received or commit confirmed. */
  missed(): void;
  /** The store has come back without some or all of what was committed. No post need have been lost. */
  dataLost(): void;
  /** The other nodes count this one as dead. When this returns, `nodeId` is new, and the engine joins under it. */
  leaseLost(): void;
}
