// The three Bayeux transports behind one call: exchange(payload) resolves to an "outcome",
// { messages, replies, reply, deliveries, elapsed } plus { status, headers, text } over HTTP,
// and `closed` or `timedOut` when no proper answer came.
import { httpRequest } from './http-client.mjs';
import { WsClient } from './ws-client.mjs';

/** Longest wait for anything, in ms: comfortably above the server's 2000 ms connect timeout. */
export const WAIT_LIMIT = 4000;

export const isDelivery = (message) => !('successful' in message) && !String(message.channel).startsWith('/meta/');

/** Servers must answer with a JSON array of objects; anything else yields null. */
function parseMessages(text) {
  try {
    const value = JSON.parse(text);
    return Array.isArray(value) && value.every((m) => typeof m === 'object' && m !== null) ? value : null;
  } catch {
    return null;
  }
}

function outcome(messages, startedAt, details) {
  const replies = messages.filter((m) => !isDelivery(m));
  const elapsed = Math.round(performance.now() - startedAt);
  return { ...details, messages, replies, reply: replies[0], deliveries: messages.filter(isDelivery), elapsed };
}

class LongPolling {
  /** `peer` supplies url, jar, signal, log(line) and onMessage(message). */
  constructor(peer) {
    this.peer = peer;
  }

  exchange(payload, options) {
    return this.http({ body: typeof payload === 'string' ? payload : JSON.stringify(payload), ...options });
  }

  /** Any request to the endpoint. A header set to null is left out. */
  async http({ method = 'POST', path = '', headers, body, limit = WAIT_LIMIT, signal = this.peer.signal }) {
    const { url, jar, log, onMessage } = this.peer;
    const defaults = method === 'POST' ? { 'content-type': 'application/json;charset=UTF-8' } : {};
    const fields = Object.entries({ ...defaults, ...jar.headers(), ...headers }).filter(([, value]) => value !== null);
    const startedAt = performance.now();
    log(`> ${method} ${path} ${body ?? ''}`);
    const response = await httpRequest(url + path, {
      method,
      headers: Object.fromEntries(fields),
      body,
      limit,
      signal,
    });
    log(`< ${response.status ?? JSON.stringify(response)} ${response.text ?? ''}`);
    jar.store(response.headers?.['set-cookie']);
    const messages = parseMessages(this.unwrap(response.text ?? '')) ?? [];
    messages.forEach(onMessage);
    return outcome(messages, startedAt, response);
  }

  unwrap(text) {
    return text;
  }
}

class CallbackPolling extends LongPolling {
  exchange(payload, options) {
    const message = typeof payload === 'string' ? payload : JSON.stringify(payload);
    return this.http({ method: 'GET', path: `?jsonp=cb&message=${encodeURIComponent(message)}`, ...options });
  }

  /** Strips `callback( ... )`, tolerating a leading empty comment and a final semicolon. */
  unwrap(text) {
    return /^(?:\/\*\*\/)?\s*[\w.-]+\((.*)\);?\s*$/s.exec(text)?.[1] ?? '';
  }
}

class WebSocket {
  #opening;
  #waiting = new Set();

  constructor(peer) {
    this.peer = peer;
  }

  /** The underlying WsClient, opened on first use. */
  socket() {
    const { url, jar, signal, log } = this.peer;
    return (this.#opening ??= new WsClient()
      .on('text', (text) => this.#onText(text))
      .on('close', (code) => {
        log(`< close ${code}`);
        for (const waiter of this.#waiting) waiter.finish({ closed: code });
      })
      .open(url, { headers: jar.headers(), limit: WAIT_LIMIT, signal }));
  }

  /**
   * Ends when every message sent has its reply (raw text: at the first reply), or the socket
   * closes. `splitAt` fragments the text at that byte offset.
   */
  async exchange(payload, { limit = WAIT_LIMIT, splitAt } = {}) {
    const socket = await this.socket();
    const raw = typeof payload === 'string';
    const bytes = Buffer.from(raw ? payload : JSON.stringify(payload));
    const startedAt = performance.now();
    if (socket.closeCode !== null) return outcome([], startedAt, { closed: socket.closeCode });

    return new Promise((resolve) => {
      const waiter = {
        unanswered: (raw ? [{}] : [payload].flat()).map((m) => m?.id),
        messages: [],
        finish: (details) => {
          clearTimeout(timer);
          this.#waiting.delete(waiter);
          resolve(outcome(waiter.messages, startedAt, details));
        },
      };
      const timer = setTimeout(waiter.finish, limit, { timedOut: true });
      this.#waiting.add(waiter);
      this.peer.log(`> ${bytes.toString()}`);
      socket.send(...(splitAt ? [bytes.subarray(0, splitAt), bytes.subarray(splitAt)] : [bytes]));
    });
  }

  #onText(text) {
    this.peer.log(`< ${text}`);
    for (const message of parseMessages(text) ?? []) {
      this.peer.onMessage(message);
      if (isDelivery(message)) this.#waiting.forEach((waiter) => waiter.messages.push(message));
      else this.#onReply(message);
    }
  }

  /** A reply belongs to the request with its id; failing that, to one sent without an id. */
  #onReply(reply) {
    for (const answers of [
      (id) => String(id) === String(reply.id),
      (id) => id === undefined || reply.id === undefined,
    ]) {
      for (const waiter of [...this.#waiting].reverse()) {
        const index = waiter.unanswered.findIndex(answers);
        if (index < 0) continue;
        waiter.unanswered.splice(index, 1);
        waiter.messages.push(reply);
        if (waiter.unanswered.length === 0) waiter.finish();
        return;
      }
    }
  }
}

export const TRANSPORTS = { 'long-polling': LongPolling, 'callback-polling': CallbackPolling, websocket: WebSocket };
