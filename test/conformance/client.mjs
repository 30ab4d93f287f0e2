// A hand-cranked Bayeux client: it sends only what a case tells it to, and never reconnects.
import { setTimeout as sleep } from 'node:timers/promises';
import { CookieJar } from './http-client.mjs';
import { TRANSPORTS, WAIT_LIMIT, isDelivery } from './transports.mjs';

/** How long a connect must stay unanswered to count as held, in ms. */
const HOLD_PROOF = 250;

export class Client {
  /** Deliveries on this case's channels, oldest first, not yet taken by receive() or drain(). */
  inbox = [];
  #t;
  #fenceSeen = false;

  constructor(t, { transport = t.transport, jar = new CookieJar(), clientId, name }) {
    this.#t = t;
    Object.assign(this, { transport, jar, clientId, name });
    this.wire = new TRANSPORTS[transport]({
      url: t.url,
      jar,
      signal: t.signal,
      log: (line) => t.log(`${name} ${line}`),
      onMessage: (message) => this.#collect(message),
    });
  }

  #collect(message) {
    if (!isDelivery(message)) return;
    if (message.channel === this.#fence) this.#fenceSeen = true;
    else if (String(message.channel).includes(this.#t.token)) this.inbox.push(message);
  }

  get #fence() {
    return `/fence/${this.#t.token}/${this.name}`;
  }

  /** The same session and cookies on a new connection, by default of the same transport. */
  via(transport = this.transport) {
    return this.#t.client({ transport, jar: this.jar, clientId: this.clientId });
  }

  /** Fills in id, clientId and the channel's mandatory fields; pass `undefined` to omit one. */
  message(fields) {
    const mandatory = {
      '/meta/handshake': { version: '1.0', supportedConnectionTypes: [this.transport] },
      '/meta/connect': { connectionType: this.transport },
    };
    return { id: this.#t.nextId(), clientId: this.clientId, ...mandatory[fields.channel], ...fields };
  }

  /** Sends the messages as one batch and resolves to the outcome, whatever it is. */
  send(...batch) {
    return this.wire.exchange(batch.map((fields) => this.message(fields)));
  }

  /** Sends one message and resolves to its reply; fails the case unless there is exactly one. */
  async ask(fields) {
    return this.#t.replyOf(await this.send(fields));
  }

  async handshake(fields) {
    const reply = await this.ask({ channel: '/meta/handshake', clientId: undefined, ...fields });
    if (reply.successful) this.clientId = reply.clientId;
    return reply;
  }

  subscribe(subscription, fields) {
    return this.ask({ channel: '/meta/subscribe', subscription, ...fields });
  }

  unsubscribe(subscription, fields) {
    return this.ask({ channel: '/meta/unsubscribe', subscription, ...fields });
  }

  publish(channel, data, fields) {
    return this.ask({ channel, data, ...fields });
  }

  disconnect(fields) {
    return this.ask({ channel: '/meta/disconnect', ...fields });
  }

  /** A plain connect, which the server may hold. Resolves to the outcome. */
  connect(fields) {
    return this.send({ channel: '/meta/connect', ...fields });
  }

  /** A connect that asks not to be held. Resolves to the outcome. */
  poll(fields) {
    return this.connect({ advice: { timeout: 0 }, ...fields });
  }

  /** Sends a connect and checks that it is held. `done` resolves to its eventual outcome. */
  async hold(fields) {
    const done = this.connect(fields);
    const early = await Promise.race([done, sleep(HOLD_PROOF)]);
    if (early) this.#t.fail('the connect to be held', early);
    return { done };
  }

  /** Takes `count` deliveries from the inbox, waiting for them but sending nothing. */
  async receive(count) {
    await this.#until(`${count} deliveries`, () => this.inbox.length >= count);
    return this.inbox.splice(0, count);
  }

  /**
   * Takes everything delivered so far. The client publishes a marker to itself and polls until
   * it comes back, so "nothing else arrived" needs no sleeping. Not for use while a connect is held.
   */
  async drain() {
    this.#fenceSeen = false;
    this.#t.expect(await this.subscribe(this.#fence), { successful: true });
    this.#t.expect(await this.publish(this.#fence, 'fence'), { successful: true });
    await this.#until(
      'a message published to oneself',
      () => this.#fenceSeen,
      () => this.poll(),
    );
    return this.inbox.splice(0);
  }

  async #until(what, condition, step) {
    const deadline = performance.now() + WAIT_LIMIT;
    while (!condition()) {
      if (performance.now() > deadline) this.#t.fail(`${what} within ${WAIT_LIMIT} ms`, this.inbox);
      await step?.();
      await sleep(10);
    }
  }
}
