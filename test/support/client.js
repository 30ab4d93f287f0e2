// Hand-cranked Bayeux clients on real connections: they send only what a test tells them to.
import { EventEmitter, once } from 'node:events';
import WebSocket from 'ws';

export const TRANSPORTS = ['websocket', 'long-polling'];

/** A service's answer has `successful` too, but also data; the disconnect notice has no id. */
const isReply = (message) => 'successful' in message && !('data' in message) && 'id' in message;

class Client extends EventEmitter {
  /** Everything received that is not a reply, and has not been taken by `receive` or `drain`. */
  inbox = [];
  /** The text of every response or frame. */
  texts = [];
  clientId;
  #lastId = 0;

  /** Sends one batch, and resolves to its replies. */
  send(...batch) {
    return this.exchange(batch.map((fields) => ({ id: String(++this.#lastId), clientId: this.clientId, ...fields })));
  }

  async ask(fields) {
    return (await this.send(fields))[0];
  }

  async handshake(fields) {
    const reply = await this.ask({ channel: '/meta/handshake', version: '1.0', clientId: undefined, ...fields });
    if (reply.successful) this.clientId = reply.clientId;
    return reply;
  }

  /** A connect that the server may hold. */
  connect = (fields) => this.ask({ channel: '/meta/connect', ...fields });
  /** A connect that asks not to be held. */
  poll = (fields) => this.connect({ advice: { timeout: 0 }, ...fields });
  subscribe = (subscription, fields) => this.ask({ channel: '/meta/subscribe', subscription, ...fields });
  unsubscribe = (subscription) => this.ask({ channel: '/meta/unsubscribe', subscription });
  publish = (channel, data, fields) => this.ask({ channel, data, ...fields });
  disconnect = () => this.ask({ channel: '/meta/disconnect' });

  /** Waits for `count` deliveries, and takes them. */
  async receive(count = 1) {
    while (this.inbox.length < count) await this.more();
    return this.inbox.splice(0, count);
  }

  /** Takes what has been queued so far, so that "nothing else arrived" needs no sleeping. */
  async drain() {
    await this.poll();
    return this.inbox.splice(0);
  }

  read(text) {
    this.texts.push(text);
    const messages = JSON.parse(text);
    this.inbox.push(...messages.filter((message) => !isReply(message)));
    return messages.filter(isReply);
  }
}

export class HttpClient extends Client {
  cookie;
  #abort = new AbortController();

  constructor(url, headers) {
    super();
    Object.assign(this, { url, headers });
  }

  /** Resolves to the raw response. */
  post(body, headers) {
    const all = {
      'content-type': 'application/json',
      ...(this.cookie && { cookie: this.cookie }),
      ...this.headers,
      ...headers,
    };
    return fetch(this.url, { method: 'POST', body, headers: all, signal: this.#abort.signal });
  }

  /** A response other than 200 resolves to its refusal, with `status`; an aborted request to `{ closed }`. */
  async exchange(batch) {
    const { signal } = this.#abort;
    try {
      const response = await this.post(JSON.stringify(batch));
      this.cookie = response.headers.get('set-cookie')?.split(';')[0] ?? this.cookie;
      const text = await response.text();
      return response.ok ? this.read(text) : [{ ...JSON.parse(text)[0], status: response.status }];
    } catch (error) {
      if (signal.aborted) return [{ closed: true }];
      throw error;
    }
  }

  async more() {
    const reply = await this.connect();
    if (!reply.successful && this.inbox.length === 0) throw new Error(`The connect failed: ${JSON.stringify(reply)}`);
  }

  /** Drops the requests under way. */
  close() {
    this.#abort.abort();
    this.#abort = new AbortController();
  }
}

export class SocketClient extends Client {
  #waiting = new Map();

  constructor(url, headers) {
    super();
    this.socket = new WebSocket(url.replace('http', 'ws'), { headers });
    this.opened = once(this.socket, 'open');
    this.opened.catch(() => {});
    /** Resolves to { code, reason }. */
    this.closed = new Promise((resolve) =>
      this.socket.on('close', (code, reason) => resolve({ code, reason: String(reason) })),
    );
    this.socket.on('error', () => {});
    this.socket.on('message', (data) => {
      for (const reply of this.read(Buffer.from(data).toString())) this.#waiting.get(reply.id)?.(reply);
      this.emit('frame');
    });
  }

  /** A message that the socket's closing leaves unanswered resolves to `{ closed: code, reason }`. */
  async exchange(batch) {
    await this.opened;
    const lost = this.closed.then(({ code, reason }) => ({ closed: code, reason }));
    const replies = batch.map(({ id }) => new Promise((resolve) => this.#waiting.set(String(id), resolve)));
    this.socket.send(JSON.stringify(batch));
    return Promise.all(replies.map((reply) => Promise.race([reply, lost])));
  }

  async more() {
    const end = await Promise.race([once(this, 'frame'), this.closed]);
    if (end.code) throw new Error(`The socket has closed: ${JSON.stringify(end)}`);
  }

  close() {
    this.socket.terminate();
  }
}

/** A client that has sent nothing yet, closed in the test's teardown. */
export function newClient(t, url, { transport = 'websocket', headers } = {}) {
  const client = transport === 'websocket' ? new SocketClient(url, headers) : new HttpClient(url, headers);
  t.teardown(() => client.close());
  return client;
}

/** A client past its handshake (with `ext`), its first connect and its `subscribe` list. */
export async function newSession(t, url, { ext, subscribe = [], ...options } = {}) {
  const client = newClient(t, url, options);
  const succeed = (reply) => {
    if (!reply.successful) throw new Error(`Could not set up a session: ${JSON.stringify(reply)}`);
  };
  succeed(await client.handshake({ ext }));
  succeed(await client.poll());
  for (const channel of subscribe) succeed(await client.subscribe(channel));
  return client;
}
