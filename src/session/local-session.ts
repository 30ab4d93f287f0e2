import { wildcardsOver, withoutTrailingSlash } from '../channel/channel-id.js';
import { LocalLink } from '../connection/local-link.js';
import { errorOf } from '../errors/error.js';
import { decode, encode } from '../message/codec.js';
import { DISCONNECT, HANDSHAKE, type Message, SUBSCRIBE, UNSUBSCRIBE } from '../message/message.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from './server-session.js';

export type MessageListener = (message: Message) => unknown;

/**
 * A client inside the server's process. It passes the same extensions and policy as a remote one, and
 * never expires. Each call resolves to its reply, and rejects with `REFUSED` if that is unsuccessful.
 */
export class LocalSession {
  readonly #core: Core;
  readonly #idPrefix: string;
  readonly #link: LocalLink;
  /** By channel, each with the id of the last message that was sent before it was added. */
  readonly #listeners = new Map<string, Map<MessageListener, number>>();
  #serverSession: ServerSession;
  #hasHandshaken = false;
  #lastId = 0;

  /** @internal */
  constructor(core: Core, hint: string) {
    this.#core = core;
    this.#idPrefix = `${hint}_`;
    this.#link = new LocalLink(core, (json, channel) => this.#receive(json, channel));
    this.#serverSession = core.sessions.create(this.#link, this, this.#idPrefix);
  }

  /** Its other half. A second handshake makes a new one. */
  get serverSession(): ServerSession {
    return this.#serverSession;
  }

  async handshake(fields: Partial<Message> = {}): Promise<Message> {
    if (this.#hasHandshaken) {
      this.#core.sessions.end(this.#serverSession, 'logged-out');
      this.#serverSession = this.#core.sessions.create(this.#link, this, this.#idPrefix);
      this.#listeners.clear();
    }
    this.#hasHandshaken = true;
    return this.#send({ version: '1.0', ...fields, channel: HANDSHAKE });
  }

  /** The listener gets its own copy of each message on a matching channel, direct deliveries included. */
  async subscribe(channelId: string, listener: MessageListener, fields: Partial<Message> = {}): Promise<Message> {
    if (typeof listener !== 'function') throw errorOf('INVALID_ARGUMENT', 'the listener', 'a function');
    const id = withoutTrailingSlash(String(channelId));
    // Messages can come ahead of the reply.
    const { committer } = this.#core;
    const isNew = !this.#listeners.get(id)?.has(listener);
    const lastId = this.#lastId;
    committer.applyOrHold(() => this.#listeners.set(id, (this.#listeners.get(id) ?? new Map()).set(listener, lastId)));
    try {
      return await this.#send({ ...fields, channel: SUBSCRIBE, subscription: channelId });
    } catch (error) {
      if (isNew) committer.applyOrHold(() => this.#removeListener(id, listener));
      throw error;
    }
  }

  /** Removes one listener, or all. The subscription ends with the last. */
  async unsubscribe(channelId: string, listener?: MessageListener): Promise<Message> {
    const id = withoutTrailingSlash(String(channelId));
    const listeners = this.#listenersOf(id);
    const leaving = listener ? [listener] : listeners;
    const message = { channel: UNSUBSCRIBE, subscription: channelId };
    const othersStay = listeners.some((each) => !leaving.includes(each));
    const lastId = this.#lastId;
    const reply = othersStay ? { ...message, successful: true } : await this.#send(message);
    this.#core.committer.applyOrHold(() => {
      // One that has subscribed again since this call must stay.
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

  async #send(fields: Message): Promise<Message> {
    const session = this.#serverSession;
    const clientId = fields.channel === HANDSHAKE ? undefined : session.id;
    const json = encode({ ...fields, id: String(++this.#lastId), clientId });
    const reply = await this.#link.send(session, decode(json), json.length);
    if (reply.successful) return reply;
    throw Object.assign(errorOf('REFUSED', String(fields.channel), String(reply.error)), { reply });
  }

  #receive(json: string, channel: string): void {
    const listeners = [...wildcardsOver(channel), channel].flatMap((id) => this.#listenersOf(id));
    this.#core.hooks.tell('A local subscriber', listeners, (listener) => listener(decode(json)));
  }

  #listenersOf(id: string): MessageListener[] {
    return [...(this.#listeners.get(id)?.keys() ?? [])];
  }

  #removeListener(id: string, listener: MessageListener): void {
    const listeners = this.#listeners.get(id);
    if (listeners?.delete(listener) && listeners.size === 0) this.#listeners.delete(id);
  }
}
