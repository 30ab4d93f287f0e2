import { isIP } from 'node:net';
import { createClient, ErrorReply } from 'redis';
import { errorOf, messageOf, type PerihelionError } from '../../errors/index.js';
import { placeOf, type RedisSettings } from './options.js';
import type { Script } from './script.js';

/** Silence is counted in ticks, not read off the clock, so that a pause of this process is not blamed on Redis. */
export const TICKS_PER_TIMEOUT = 4;

const LOGIN_FAILED = /^(WRONGPASS|NOAUTH|ERR .*\bAUTH\b)/;

let linksMade = 0;

/**
 * One stretch of being connected: a connection for commands, and one that listens. When either fails or
 * falls silent both are closed for good, so the Redis client never resends a command by itself.
 */
export class Link {
  /** Rises with each link, which lets Redis tell a node's current link from its earlier ones. */
  readonly number = String(++linksMade);
  /** Why the link broke, once it has. */
  failure: PerihelionError | undefined;
  readonly #abort = new AbortController();
  readonly #commands: ReturnType<typeof clientFor>;
  readonly #listener: ReturnType<typeof clientFor>;
  readonly #watchdog: NodeJS.Timeout;
  readonly #silentTicks = { commands: 0, listener: 0 };

  constructor(
    private readonly settings: RedisSettings,
    readonly nodeId: string,
    private readonly onBroken: (failure: PerihelionError) => void,
  ) {
    this.#commands = clientFor(settings, this.#abort.signal).on('error', (error) => this.break(this.#explain(error)));
    this.#listener = clientFor(settings, this.#abort.signal).on('error', (error) => this.break(this.#explain(error)));
    this.#watchdog = setInterval(() => this.#tick(), settings.timeout / TICKS_PER_TIMEOUT);
  }

  /** Connects, and listens to this link's inbox and to the node's direct channel. */
  async connect(onInbox: (text: string) => void, onDirect: (text: string) => void): Promise<void> {
    const inbox = `${this.settings.prefix}inbox:${this.nodeId}:${this.number}`;
    try {
      await Promise.all([this.#commands.connect(), this.#listener.connect()]);
      await this.#listener.subscribe([inbox, this.#directChannelOf(this.nodeId)], (text, channel) => {
        this.#silentTicks.listener = 0;
        if (!this.failure) (channel === inbox ? onInbox : onDirect)(text);
      });
    } catch (error) {
      throw this.failure ?? this.#explain(error);
    }
  }

  async command<Reply>(words: string[]): Promise<Reply> {
    try {
      return await this.#send<Reply>(words);
    } catch (error) {
      throw this.failure ?? this.#explain(error);
    }
  }

  /** A call that finds the script missing is sent again, behind later calls. To keep an order, make one at a time. */
  async run<Reply>({ sha, source }: Script, values: readonly string[]): Promise<Reply> {
    const words = ['EVALSHA', sha, '0', this.settings.prefix].concat(values);
    try {
      return await this.#send<Reply>(words).catch((error: unknown) => {
        if (!messageOf(error).startsWith('NOSCRIPT')) throw error;
        return this.#send<Reply>(['EVAL', source].concat(words.slice(2)));
      });
    } catch (error) {
      throw this.failure ?? this.#explain(error);
    }
  }

  /** Runs a script that only the holder of the node's lease may. Otherwise it breaks the link and returns false. */
  async runAsNode(script: Script, values: readonly string[]): Promise<boolean> {
    if ((await this.run(script, [this.nodeId, this.number].concat(values))) !== 'fenced') return true;
    this.breakBecause('it no longer has a lease for this node');
    return false;
  }

  async sendDirect(nodeId: string, text: string): Promise<boolean> {
    return (await this.command<number>(['PUBLISH', this.#directChannelOf(nodeId), text])) > 0;
  }

  breakBecause(reason: string): void {
    this.break(errorOf('REDIS_UNAVAILABLE', placeOf(this.settings), reason));
  }

  break(failure: PerihelionError): void {
    if (this.failure) return;
    this.failure = failure;
    clearInterval(this.#watchdog);
    this.#commands.destroy();
    this.#listener.destroy();
    // `destroy` does not reach a socket that is still connecting.
    this.#abort.abort();
    this.onBroken(failure);
  }

  async #send<Reply>(words: string[]): Promise<Reply> {
    const reply = await this.#commands.sendCommand<Reply>(words);
    this.#silentTicks.commands = 0;
    return reply;
  }

  #tick(): void {
    const silentTicks = Math.max(++this.#silentTicks.commands, ++this.#silentTicks.listener);
    if (silentTicks > TICKS_PER_TIMEOUT) this.breakBecause(`no answer for ${this.settings.timeout} ms`);
  }

  #directChannelOf(nodeId: string): string {
    return `${this.settings.prefix}direct:${nodeId}`;
  }

  #explain(error: unknown): PerihelionError {
    const place = placeOf(this.settings);
    // A host with several addresses fails with an AggregateError, which has no message.
    const message = messageOf(error instanceof AggregateError ? error.errors[0] : error);
    // Redis repeats the arguments of a command that it does not know, and those of AUTH are secret.
    const reason = message
      .replace(/, with args beginning with.*/s, '')
      .trim()
      .replace(/\.$/, '');
    if (!(error instanceof ErrorReply)) return errorOf('REDIS_UNAVAILABLE', place, reason);
    if (reason.startsWith('LOADING')) return errorOf('REDIS_UNAVAILABLE', place, reason);
    return errorOf(LOGIN_FAILED.test(reason) ? 'REDIS_LOGIN_FAILED' : 'REDIS_REFUSED', place, reason);
  }
}

function clientFor({ url, tls, timeout }: RedisSettings, signal: AbortSignal) {
  const { protocol, hostname } = new URL(url);
  const socket = { reconnectStrategy: false as const, connectTimeout: 2 * timeout, signal };
  // Node names the host to a TLS server only if told to, and hosted services route by that name.
  const servername = isIP(hostname) || hostname.startsWith('[') ? undefined : hostname;
  return createClient({
    url,
    socket: protocol === 'rediss:' ? { servername, ...tls, ...socket, tls: true } : socket,
    RESP: 2,
    disableOfflineQueue: true,
    disableClientInfo: true,
    maintNotifications: 'disabled',
    commandOptions: { timeout: undefined },
  });
}
