import { errorOf, type PerihelionError } from '../../errors/index.js';
import type { Commit, Conflict, EngineHost } from '../engine.js';
import { Commits } from './commits.js';
import type { Follows } from './follows.js';
import { forEachPost, type InboxMessage, parseInboxMessage, type Roster, type Welcome } from './inbox.js';
import { Link, TICKS_PER_TIMEOUT } from './link.js';
import { placeOf, type RedisSettings } from './options.js';
import { scripts } from './script.js';

const FORMAT = 1;
const BEATS_PER_LEASE = 8;
const RETRY_DELAY = { first: 25, longest: 400 };
/** After Redis has restarted, commits wait this long for the other nodes to say again what they follow. */
const WAIT_FOR_OTHERS = 2000;

/** This process in the cluster, from `open` to `close`. It renews its lease, reads its inbox and reconnects. */
export class RedisNode {
  nodes: readonly string[] = [];
  readonly #commits: Commits;
  readonly #beatInterval: number;
  /** The latest link, which may be joining or broken. */
  #link: Link | undefined;
  /** Why the node is not in the cluster just now, if it is not. */
  #absence: PerihelionError | undefined = errorOf('STORE_CLOSED');
  /** The sequence number of the last message in the inbox. It is unset until the node has joined under its id. */
  #sequence: number | undefined;
  /** The sequence number of the last posts that this node sent to each other node. */
  #sentSequences = new Map<string, number>();
  /** What Redis knew of the id whose lease was lost, until the node has joined under a new one. */
  #formerRecord: Welcome | undefined;
  #state: 'opening' | 'open' | 'closed' = 'opening';
  #heartbeat: NodeJS.Timeout | undefined;
  #retry: NodeJS.Timeout | undefined;
  #waitForOthers: NodeJS.Timeout | undefined;

  constructor(
    private readonly settings: RedisSettings,
    private readonly host: EngineHost,
    private readonly follows: Follows,
  ) {
    this.#commits = new Commits(settings);
    this.#beatInterval = Math.min(settings.lease / BEATS_PER_LEASE, settings.timeout / TICKS_PER_TIMEOUT);
  }

  get isAvailable(): boolean {
    return !this.#absence;
  }

  /** Throws while Redis is away. */
  get link(): Link {
    if (this.#absence) throw this.#absence;
    return this.#link!;
  }

  commit(commit: Commit): Promise<Conflict | undefined> {
    return this.#absence ? Promise.reject(this.#absence) : this.#commits.add(commit);
  }

  async open(): Promise<void> {
    await this.#join();
  }

  async close(): Promise<void> {
    this.#state = 'closed';
    clearTimeout(this.#retry);
    if (this.isAvailable) this.#absence = errorOf('STORE_CLOSED');
    else this.#link?.break(errorOf('STORE_CLOSED'));
    await this.#commits.drain();
    clearInterval(this.#heartbeat);
    // If Redis cannot be told, the lease runs out by itself.
    await this.#link?.runAsNode(scripts.leave, []).catch(() => {});
    this.#link?.break(errorOf('STORE_CLOSED'));
  }

  /** Makes a new link and joins through it. Redis answers through the inbox, which leads to `#welcomed`. */
  async #join(): Promise<void> {
    let onWelcome!: () => void;
    const welcomedOrBroken = new Promise<void>((resolve) => (onWelcome = resolve));
    const link = (this.#link = new Link(this.settings, this.host.nodeId, (failure) => {
      onWelcome();
      this.#linkBroke(failure);
    }));
    const onInbox = (text: string) => {
      const message = parseInboxMessage(text);
      this.#receive(link, message);
      if (message.notice.welcome) onWelcome();
    };
    try {
      await link.connect(onInbox, (text) => this.#tell(() => this.host.receiveDirect(text)));
      const format = await link.run<string | null>(scripts.join, this.#joinArguments(link));
      if (format !== null) throw errorOf('STORE_FORMAT_UNKNOWN', placeOf(this.settings), format.slice(0, 20), FORMAT);
    } catch (error) {
      link.break(error as PerihelionError);
    }
    await welcomedOrBroken;
    if (link.nodeId !== this.host.nodeId && this.#state !== 'closed') return this.#join();
    if (this.#absence) throw link.failure;
  }

  #joinArguments({ nodeId, number }: Link): string[] {
    const isReturning = this.#sequence !== undefined;
    const sequences = isReturning ? { ...Object.fromEntries(this.#sentSequences), [nodeId]: this.#sequence } : {};
    const state = [isReturning ? 'returning' : 'new', JSON.stringify(sequences), nodeId];
    return [nodeId, number, String(FORMAT), ...this.#leaseArguments(), ...state].concat(this.follows.takeAll());
  }

  #leaseArguments(): string[] {
    return [String(this.settings.lease), String(Math.ceil(2 * this.#beatInterval))];
  }

  #receive(link: Link, { sequence, notice: { welcome, roster, outcome }, frames }: InboxMessage): void {
    if (welcome?.leaseLost) return this.#loseLease(link, welcome);
    const hasGap = this.#sequence !== undefined && sequence !== this.#sequence + (frames ? 1 : 0);
    this.#sequence = sequence;
    if (welcome) this.#welcomed(link, welcome, hasGap);
    else if (hasGap) this.#tell(() => this.host.missed());
    if (roster) this.#noteRoster(link, roster);
    for (const [other, sent] of Object.entries((outcome ?? welcome?.outcome)?.sequences ?? {})) {
      if (sent > (this.#sentSequences.get(other) ?? Infinity)) this.#sentSequences.set(other, sent);
    }
    if (outcome) this.#commits.confirm(outcome);
    forEachPost(frames, (header, body, stamp) => this.#tell(() => this.host.receive(header, body, stamp)));
  }

  #welcomed(link: Link, welcome: Welcome, hasGap: boolean): void {
    const former = this.#formerRecord;
    const isBack = this.#state === 'open';
    const hasLostData = isBack && !former && !this.#commits.areRememberedIn(welcome);
    const details = { redis: placeOf(this.settings) };
    if (hasLostData) this.host.logger.warn(details, 'Redis is back, but has lost data. Give it an append-only file');
    else if (isBack) this.host.logger.info(details, 'Redis is back');
    this.#state = 'open';
    this.#absence = undefined;
    this.#formerRecord = undefined;
    this.#heartbeat = setInterval(() => this.#beat(link), this.#beatInterval);
    this.#waitForOthers = setTimeout(() => this.#startCommitting(link), WAIT_FOR_OTHERS);
    void this.follows.sync();
    if (hasGap || former || this.#commits.mayHaveLostPosts(welcome)) this.#tell(() => this.host.missed());
    this.#commits.recover(former ?? welcome, welcome);
    if (hasLostData) this.#tell(() => this.host.dataLost());
  }

  #loseLease(link: Link, record: Welcome): void {
    this.#formerRecord ??= record;
    this.#sequence = undefined;
    this.host.logger.warn({ nodeId: link.nodeId }, 'This node was silent for longer than its lease, and joins anew');
    this.#tell(() => this.host.leaseLost());
    link.breakBecause('this node has lost its lease');
  }

  #noteRoster(link: Link, roster: Roster): void {
    if (roster.awaited === 0 && this.#waitForOthers) this.#startCommitting(link);
    const nodes = roster.nodes.split(' ').sort();
    if (nodes.join() === this.nodes.join()) return;
    this.nodes = nodes;
    this.#sentSequences = new Map(nodes.map((node) => [node, this.#sentSequences.get(node) ?? 0]));
    this.#tell(() => this.host.nodesChanged());
  }

  #startCommitting(link: Link): void {
    clearTimeout(this.#waitForOthers);
    this.#waitForOthers = undefined;
    this.#commits.sendThrough(link);
  }

  #beat(link: Link): void {
    link.runAsNode(scripts.beat, this.#leaseArguments()).catch((error: PerihelionError) => link.break(error));
  }

  #linkBroke(failure: PerihelionError): void {
    clearInterval(this.#heartbeat);
    clearTimeout(this.#waitForOthers);
    const wasAvailable = this.isAvailable;
    if (this.#state === 'open' && failure.code !== this.#absence?.code) {
      this.host.logger.error({ err: failure }, 'Redis is away. Publishes and tasks fail until it is back');
    }
    this.#absence = failure;
    if (wasAvailable || this.#state === 'closed') this.#commits.linkBroke(failure);
    if (!wasAvailable) return;
    this.#rejoinAfter(RETRY_DELAY.first);
    this.#tell(() => this.host.interrupted());
  }

  #rejoinAfter(delay: number): void {
    clearTimeout(this.#retry);
    if (this.#state === 'closed') return;
    const rejoin = () => this.#join().catch(() => this.#rejoinAfter(Math.min(2 * delay, RETRY_DELAY.longest)));
    this.#retry = setTimeout(() => void rejoin(), delay);
  }

  /** If the server throws, the rest of the inbox must still be read, and the node must not be left half joined. */
  #tell(call: () => void): void {
    try {
      call();
    } catch (err) {
      this.host.logger.error({ err }, 'The server failed to handle news from the cluster');
    }
  }
}
