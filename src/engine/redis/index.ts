import { errorOf } from '../../errors/index.js';
import { parseOptions } from '../../util/index.js';
import type { Cluster, Commit, Conflict, Engine, EngineHost, Entry, Log, LogEntry, LogPage } from '../engine.js';
import { startSweeping, SWEEP_STEP } from '../retention.js';
import { wholeNumber } from './batch.js';
import { Follows } from './follows.js';
import { stampOf } from './inbox.js';
import type { Link } from './link.js';
import { RedisNode } from './node.js';
import { type RedisOptions, redisOptions, type RedisSettings } from './options.js';
import { scripts } from './script.js';

export type { RedisOptions };

/** An engine that keeps its state in Redis. Servers with the same URL and prefix are one cluster. */
export function redisEngine(options: RedisOptions): Engine {
  return new RedisEngine(parseOptions(redisOptions, options, 'Redis options'));
}

class RedisEngine implements Engine, Cluster {
  readonly cluster: Cluster = this;
  readonly #settings: RedisSettings;
  readonly #follows = new Follows(() => this.#link);
  #node: RedisNode | undefined;
  #stopSweeping: (() => void) | undefined;

  constructor(settings: RedisSettings) {
    this.#settings = settings;
  }

  async open(host: EngineHost): Promise<void> {
    const node = (this.#node = new RedisNode(this.#settings, host, this.#follows));
    try {
      await node.open();
    } catch (error) {
      await this.close();
      throw error;
    }
    const sweep = async () => node.isAvailable && (await node.link.run(scripts.sweep, [String(SWEEP_STEP)])) === 1;
    // A sweep that an outage cuts off is not logged, because the outage itself is.
    const sweepQuietly = () => sweep().catch((error: unknown) => node.isAvailable && Promise.reject(error));
    this.#stopSweeping = startSweeping(sweepQuietly, host.logger);
  }

  async close(): Promise<void> {
    const node = this.#node;
    this.#node = undefined;
    this.#stopSweeping?.();
    await node?.close();
  }

  async get(key: string): Promise<string | undefined> {
    return (await this.#link.command<string | null>(['HGET', `${this.#settings.prefix}values`, key])) ?? undefined;
  }

  async list(prefix: string): Promise<Entry[]> {
    const [keys, values] = await this.#link.run<[string[], string[]]>(scripts.list, [prefix]);
    return keys.map((key, index) => [key, values[index]!]);
  }

  commit(commit: Commit): Promise<Conflict | undefined> {
    return this.#node?.commit(commit) ?? Promise.reject(errorOf('STORE_CLOSED'));
  }

  async readLog({ channel, maxAge, maxMessages }: Log, after: number, maxBytes: number): Promise<LogPage> {
    const values = [channel, ...[maxAge, maxMessages, after, maxBytes].map(wholeNumber)];
    const [first, last, ...texts] = await this.#link.run<[number, number, ...string[]]>(scripts.readLog, values);
    const entries: LogEntry[] = [];
    for (let index = 0; index < texts.length; index += 2) {
      const { position, time } = stampOf(texts[index]!);
      entries.push({ position, time, body: texts[index + 1]! });
    }
    return { entries, first, last };
  }

  get available(): boolean {
    return this.#node?.isAvailable ?? false;
  }

  get nodes(): readonly string[] {
    return this.#node?.nodes ?? [];
  }

  async fetchNodes(): Promise<string[]> {
    return this.#link.command(['ZRANGE', `${this.#settings.prefix}leases`, '0', '-1']);
  }

  follow(topic: string): Promise<void> {
    return this.#follows.add(topic);
  }

  unfollow(topic: string): void {
    this.#follows.delete(topic);
  }

  async isFollowed(topic: string): Promise<boolean> {
    return (await this.#link.run(scripts.isFollowed, [topic])) === 1;
  }

  async send(nodeId: string, text: string): Promise<boolean> {
    return this.#link.sendDirect(nodeId, text);
  }

  get #link(): Link {
    if (!this.#node) throw errorOf('STORE_CLOSED');
    return this.#node.link;
  }
}
