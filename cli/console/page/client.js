import { parseExactly } from './json.js';
import { openLink } from './transports.js';

/** How long a reply may take, beyond the time for which the server holds a connect. */
const REPLY_MILLISECONDS = 15_000;
const MAX_BACKOFF_MILLISECONDS = 5000;
const GOODBYE_MILLISECONDS = 1000;
const NOT_CONNECTED = 'not connected to the server';

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** One Bayeux session over one link. When either ends, so does the other. */
class Session {
  isEnded = false;
  #link;
  #clientId;
  #lastId = 0;
  /** By message id, who waits for the reply. */
  #waiting = new Map();
  #deliver;

  constructor(deliver) {
    this.#deliver = deliver;
  }

  get transport() {
    return this.#link.name;
  }

  async handshake({ url, transports }, token) {
    this.#link = await openLink(url, transports, {
      receive: (text) => this.#receive(text),
      fail: (reason) => this.end(reason),
    });
    if (!this.#link || this.isEnded) this.end();
    const reply = await this.ask({
      channel: '/meta/handshake',
      version: '1.0',
      supportedConnectionTypes: [this.#link?.name],
      ext: { ack: true, replay: true, token: token || undefined },
    });
    this.#clientId = reply.clientId;
    return reply;
  }

  /** Keeps a connect open until one fails, and resolves to that one's reply. */
  async listen(advice) {
    let ack = -1;
    for (;;) {
      const connect = { channel: '/meta/connect', connectionType: this.transport, ext: { ack } };
      const reply = await this.ask(connect, Number(advice?.timeout ?? 0));
      advice = { ...advice, ...reply.advice };
      if (!reply.successful || (reply.advice?.reconnect ?? 'retry') !== 'retry') return reply;
      ack = reply.ext?.ack ?? ack;
      if (advice.interval > 0) await sleep(advice.interval);
    }
  }

  /** Resolves to the reply. If the link breaks first, that is an unsuccessful one marked `isLost`. */
  ask(message, heldFor = 0) {
    if (this.isEnded) return Promise.resolve({ successful: false, isLost: true, error: NOT_CONNECTED });
    const id = String(++this.#lastId);
    return new Promise((resolve) => {
      const deadline = setTimeout(() => this.end('the server did not answer'), heldFor + REPLY_MILLISECONDS);
      this.#waiting.set(id, (reply) => {
        clearTimeout(deadline);
        this.#waiting.delete(id);
        resolve(reply);
      });
      this.#link.send(JSON.stringify([{ ...message, id, clientId: this.#clientId }]));
    });
  }

  async disconnect() {
    if (this.#clientId) await Promise.race([this.ask({ channel: '/meta/disconnect' }), sleep(GOODBYE_MILLISECONDS)]);
    this.end();
  }

  end(reason, advice) {
    this.isEnded = true;
    this.#link?.close();
    const reply = { successful: false, isLost: true, error: reason || 'the connection was lost', advice };
    for (const answer of this.#waiting.values()) answer(reply);
  }

  #receive(text) {
    for (const message of parseExactly(text)) {
      if ('data' in message) this.#deliver(message);
      else if (this.#waiting.has(message.id)) this.#waiting.get(message.id)(message);
      else if (message.channel === '/meta/disconnect') this.end(message.error ?? 'it was ended', { reconnect: 'none' });
    }
  }
}

/**
 * A small Bayeux client that stays connected: after any failure it handshakes anew, unless advised not to.
 * `listener` has `changed(state, detail)`, `handshook(reply)` and `message(message)`.
 */
export class Client {
  #endpoint;
  #listener;
  /** The session being made or in use. A loop that finds another one here has been replaced, and ends. */
  #session;
  #ready = Promise.resolve();

  constructor(endpoint, listener) {
    this.#endpoint = endpoint;
    this.#listener = listener;
  }

  async connect(token) {
    let farewell = this.#session?.disconnect();
    this.#listener.changed('connecting');
    for (let failures = 0; ; failures++) {
      const session = new Session((message) => this.#session === session && this.#listener.message(message));
      this.#session = session;
      // An application may refuse a user's second login, so the first has to be over.
      this.#ready = Promise.resolve(farewell).then(() => session.handshake(this.#endpoint, token));
      farewell = undefined;
      let reply = await this.#ready;
      if (reply.successful && this.#session === session) {
        failures = 0;
        this.#listener.changed('connected', session.transport);
        this.#listener.handshook(reply);
        reply = await session.listen(reply.advice);
      }
      if (this.#session !== session) return;
      session.end();
      if (reply.advice?.reconnect === 'none') return this.#listener.changed('disconnected', reply.error);
      this.#listener.changed('reconnecting', reply.isLost ? undefined : reply.error);
      await sleep(Math.max(reply.advice?.interval ?? 0, Math.min(250 * 2 ** failures, MAX_BACKOFF_MILLISECONDS)));
      if (this.#session !== session) return;
    }
  }

  disconnect() {
    this.#session?.disconnect();
    this.#session = undefined;
    this.#listener.changed('disconnected');
  }

  /** Sends a message once the handshake under way is over, and resolves to its reply. */
  async ask(message) {
    await this.#ready;
    return this.#session?.ask(message) ?? { successful: false, isLost: true, error: NOT_CONNECTED };
  }
}
