import { errorOf } from '../errors/index.js';
import { decode, encode, wildcardsOver, withoutTrailingSlash } from '../message/index.js';
import { DISCONNECT, HANDSHAKE, type Message, SUBSCRIBE, UNSUBSCRIBE } from '../message/index.js';
import type { ServerSession } from './server-session.js';

export type MessageListener = (message: Message) => unknown;

/** What a local session needs of the layers above it. */
export interface LocalSessionHost {
  /** Makes the server's side of `owner`, and ends the one that it had before, if any. */
  newSession(owner: LocalSession, previous?: ServerSession): ServerSession;
  send(session: ServerSession, message: Message, bytes: number): Promise<Message>;
  /** Makes the change in commit order. Inside a task, it is made when the task commits. */
  applyOrDefer(change: () => unknown): void;
}

/**
 * A client inside the server's process. It passes the same extensions and policy as a remote one, and
 * never expires. Each call resolves to its reply, and rejects with `REFUSED` if that is unsuccessful.
 */
export class LocalSession {
  readonly #host: LocalSessionHost;
  /** The listeners by channel. Each has the id of the last message that was sent before the listener was added. */
  readonly #listeners = new Map<string, Map<MessageListener, number>>();
  #serverSession: ServerSession;
  #hasHandshaken = false;
  #lastId = 0;

  /** @internal */
  constructor(host: LocalSessionHost) {
    this.#host = host;
    this.#serverSession = host.newSession(this);
  }

  /** The server's side of this session. A second handshake makes a new one. */
  get serverSession(): ServerSession {
    return this.#serverSession;
  }

  async handshake(fields: Partial<Message> = {}): Promise<Message> {
    if (this.#hasHandshaken) {
      this.#serverSession = this.#host.newSession(this, this.#serverSession);
      this.#listeners.clear();
    }
    this.#hasHandshaken = true;
    return this.#send({ version: '1.0', ...fields, channel: HANDSHAKE });
  }

  /** The listener gets its own copy of each message on a matching channel, direct deliveries included. */
  async subscribe(channelId: string, listener: MessageListener, fields: Partial<Message> = {}): Promise<Message> {
    if (typeof listener !== 'function') throw errorOf('INVALID_ARGUMENT', 'the listener', 'a function');
    const host = this.#host;
    const id = withoutTrailingSlash(String(channelId));
    const isNew = !this.#listeners.get(id)?.has(listener);
    const lastId = this.#lastId;
    // The listener is added first, because messages can come ahead of the reply.
    host.applyOrDefer(() => this.#listeners.set(id, (this.#listeners.get(id) ?? new Map()).set(listener, lastId)));
    try {
      return await this.#send({ ...fields, channel: SUBSCRIBE, subscription: channelId });
    } catch (error) {
      if (isNew) host.applyOrDefer(() => this.#removeListener(id, listener));
      throw error;
    }
  }

  /** Removes one listener, or all of them. The subscription ends when its last listener is removed. */
  async unsubscribe(channelId: string, listener?: MessageListener): Promise<Message> {
    const id = withoutTrailingSlash(String(channelId));
    const listeners = this.#listenersOf(id);
    const leaving = listener ? [listener] : listeners;
    const message = { channel: UNSUBSCRIBE, subscription: channelId };
    const othersStay = listeners.some((each) => !leaving.includes(each));
    const lastId = this.#lastId;
    const reply = othersStay ? { ...message, successful: true } : await this.#send(message);
    this.#host.applyOrDefer(() => {
      // A listener that has subscribed again since this call must stay.
      for (const each of leaving)
        if ((this.#listeners.get(id)?.get(each) ?? 0) <= lastId) this.#removeListener(id, each);
    });
    return reply;
  }

  publish(channelId: string, data: unknown, fields: Partial<Message> = {}): Promise<Message> {
    return this.#send({ ...fields, channel: channelId, data });
  }

  disconnect(): Promise<Message> {
    return this.#send({ channel: DISCONNECT });
  }

  /** @internal The listeners that get a message on this channel, those of wildcards first. */
  listenersFor(channelId: string): MessageListener[] {
    return [...wildcardsOver(channelId), channelId].flatMap((id) => this.#listenersOf(id));
  }

  async #send(fields: Message): Promise<Message> {
    const session = this.#serverSession;
    const clientId = fields.channel === HANDSHAKE ? undefined : session.id;
    const json = encode({ ...fields, id: String(++this.#lastId), clientId });
    const reply = await this.#host.send(session, decode(json), json.length);
    if (reply.successful) return reply;
    throw Object.assign(errorOf('REFUSED', String(fields.channel), String(reply.error)), { reply });
  }

  #listenersOf(id: string): MessageListener[] {
    return [...(this.#listeners.get(id)?.keys() ?? [])];
  }

  #removeListener(id: string, listener: MessageListener): void {
    const listeners = this.#listeners.get(id);
    if (listeners?.delete(listener) && listeners.size === 0) this.#listeners.delete(id);
  }
}
