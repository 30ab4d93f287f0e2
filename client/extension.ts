import { Feed, type Registration } from './feed.js';
import { extOf, type PresenceNews, type SendingClient } from './protocol.js';
import type { CometDClient, Message, ReplayOptions, SubscribeOptions, Subscription } from './types.js';

const SUBSCRIBES_PER_BATCH = 100;

/** Subscriptions that outlive sessions, and on a retained channel get every message once and in order. */
export class ReplayExtension {
  readonly #options: ReplayOptions;
  readonly #saved: Map<string, number>;
  readonly #feeds = new Map<string, Feed>();
  #registration: Registration | undefined;
  #handles: object[] = [];
  /** The last batch of deliveries that has arrived whole, if the session acknowledges them. */
  #batch: number | undefined;
  #connectId: string | undefined;

  constructor(options: ReplayOptions = {}) {
    this.#options = options;
    this.#saved = new Map(Object.entries(options.positions ?? {}));
  }

  /** The position of each retained channel, in the form that the constructor takes. */
  get positions(): Record<string, number> {
    const positions = new Map(this.#saved);
    for (const { channel, position } of this.#feeds.values()) {
      if (position !== undefined) positions.set(channel, position);
    }
    return Object.fromEntries(positions);
  }

  /** Use it in place of `cometd.subscribe`, once, before or after the handshake. */
  subscribe(channel: string, onMessage: (message: Message) => void, options: SubscribeOptions = {}): Subscription {
    const registration = this.#registration;
    if (!registration)
      throw new Error('Pass the extension to cometd.registerExtension() before you subscribe through it.');
    if (typeof channel !== 'string' || typeof onMessage !== 'function') {
      throw new TypeError('Pass a channel id and then a listener function to subscribe().');
    }
    const id = channel.replace(/(.)\/$/, '$1');
    const feed = this.#feeds.get(id) ?? new Feed(registration, this.#options, id, this.#saved.get(id) ?? options.from);
    const listener = { ...options, onMessage };
    this.#saved.delete(id);
    this.#feeds.set(id, feed);
    feed.add(listener);
    return {
      unsubscribe: () => {
        if (!feed.listeners.delete(listener) || feed.listeners.size > 0) return;
        this.#feeds.delete(id);
        feed.close();
      },
    };
  }

  registered(_name: string, cometd: CometDClient): void {
    this.#registration = { cometd: cometd as SendingClient, hasSession: cometd.getClientId() !== null, subscribes: 0 };
    // Listeners, unlike `incoming`, also hear of failures of the transport.
    this.#handles = [
      cometd.addListener('/meta/handshake', (reply) => this.#onHandshake(reply)),
      cometd.addListener('/meta/connect', (reply) => this.#onConnect(reply)),
      cometd.addListener('/meta/subscribe', (reply) => this.#onSubscribe(reply)),
      cometd.addListener('/service/presence', ({ data }) => this.#onPresence(data as PresenceNews)),
    ];
  }

  unregistered(): void {
    for (const handle of this.#handles) this.#registration?.cometd.removeListener(handle);
    for (const feed of this.#feeds.values()) feed.close();
    this.#feeds.clear();
    this.#registration = undefined;
  }

  outgoing<M extends Message>(message: M): M {
    // With acknowledgements a session's deliveries keep their order, and survive a broken connection.
    if (message.channel === '/meta/handshake') {
      if (this.#registration) this.#registration.hasSession = false;
      this.#batch = this.#connectId = undefined;
      message.ext = { ...message.ext, ack: true, replay: true };
    } else if (message.channel === '/meta/connect') {
      this.#connectId = message.id;
      if (this.#batch !== undefined) message.ext = { ...message.ext, ack: this.#batch };
    }
    return message;
  }

  incoming<M extends Message>(message: M): M | null {
    const mark = extOf(message).replayMark;
    // A publisher could forge `ext.replayMark`, but its message would have data, and the server's mark has none.
    if (!mark || message.data !== undefined) return message;
    this.#feeds.get(message.channel)?.onMark(mark);
    return null;
  }

  #onHandshake(reply: Message): void {
    const registration = this.#registration;
    if (!registration || !reply.successful) return;
    registration.hasSession = true;
    if (extOf(reply).ack === true) this.#batch = 0;
    const feeds = [...this.#feeds.values()];
    while (feeds.length > 0) {
      registration.cometd.batch(() => feeds.splice(0, SUBSCRIBES_PER_BATCH).forEach((feed) => feed.renew()));
    }
  }

  #onConnect(reply: Message): void {
    if (reply.id !== this.#connectId) return;
    const { ack } = extOf(reply);
    if (reply.successful && typeof ack === 'number') this.#batch = ack;
    for (const feed of this.#feeds.values()) {
      if (reply.successful) feed.onBatchEnd();
      else feed.onBreak(this.#batch !== undefined);
    }
  }

  #onSubscribe(reply: Message & { subscription?: string }): void {
    this.#feeds.get(reply.subscription ?? '')?.onReply(reply);
  }

  #onPresence(news: PresenceNews): void {
    this.#feeds.get(news.channel)?.onPresence(news);
  }
}
