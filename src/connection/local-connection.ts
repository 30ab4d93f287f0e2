import { decode, type EncodedMessage, type Message } from '../message/index.js';
import { Exchange, type LocalSession, type LocalSessionHost, type Peer, type ServerSession } from '../model/index.js';
import { outside } from '../scheduler/index.js';
import { NONE } from '../util/index.js';
import { BaseConnection, type ConnectionNeeds } from './base-connection.js';

const NO_PEER: Peer = {
  transport: null,
  context: Object.freeze({ headers: Object.freeze({}), cookies: Object.freeze({}), url: '', remoteAddress: null }),
  browserId: undefined,
  isOpen: true,
};

/** Connects a local session. Its replies settle promises, and its deliveries go to its listeners at once. */
export class LocalConnection extends BaseConnection implements LocalSessionHost {
  readonly isPersistent = true;
  readonly canHoldConnect = false;
  readonly #idPrefix: string;
  readonly #waiting = new Map<Exchange, (reply: Message) => void>();
  #isFlushing = false;

  constructor(needs: ConnectionNeeds, idPrefix: string) {
    super(needs, NO_PEER);
    this.#idPrefix = idPrefix;
  }

  newSession(owner: LocalSession, previous?: ServerSession): ServerSession {
    if (previous) this.needs.sessions.end(previous, 'logged-out');
    return this.needs.sessions.create(this.peer, owner, this.#idPrefix);
  }

  send(session: ServerSession, message: Message, bytes: number): Promise<Message> {
    this.session = session;
    session.connection = this;
    const exchange = new Exchange(this, session, message, 0, bytes);
    return new Promise((resolve) => {
      this.#waiting.set(exchange, resolve);
      this.needs.inputQueues.acceptLocal(session, exchange);
    });
  }

  applyOrDefer(change: () => unknown): void {
    this.needs.committer.applyOrDefer(change);
  }

  answer(exchange: Exchange, reply: EncodedMessage): void {
    if (exchange.ambient?.call) exchange.ambient.call.isRunning = false;
    this.#waiting.get(exchange)?.(decode(reply.json));
    this.#waiting.delete(exchange);
  }

  override wake(): void {
    this.flush();
  }

  override sessionEnded(): void {
    this.flush();
  }

  flush(): void {
    const { session } = this;
    // If a listener sends its own session a message, that must not overtake the ones being delivered.
    if (!session || this.#isFlushing) return;
    this.#isFlushing = true;
    for (let taken; (taken = this.needs.queues.take(session, Infinity)).length > 0;) {
      for (const { json } of taken) outside(() => this.#deliver(session, json));
    }
    this.#isFlushing = false;
  }

  #deliver({ localSession }: ServerSession, json: string): void {
    const listeners = localSession?.listenersFor((JSON.parse(json) as Message).channel) ?? NONE;
    this.needs.hooks.tell('A local subscriber', listeners, (listener) => listener(decode(json)));
  }
}
