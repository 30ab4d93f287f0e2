// An extension for CometD's JavaScript client. This file imports nothing, so a page can load it as it is.

export interface Message {
  channel: string;
  id?: string;
  data?: unknown;
  ext?: object;
  successful?: boolean;
  error?: string;
}

/** What the extension uses of a `CometD` object. */
export interface CometDClient {
  addListener(channel: string, listener: (message: Message) => void): object;
  removeListener(handle: object): void;
  unsubscribe(handle: object): void;
  batch(group: () => void): void;
  getClientId(): string | null;
  isDisconnected(): boolean;
  setTimeout(run: () => void, delay: number): unknown;
}

/** CometD offers `send` to extensions, but leaves it out of its types. */
type Sender = CometDClient & { send(message: object): void };

export interface Gap {
  readonly channel: string;
  /** `expired`: the server no longer has what followed `after`. `not-retained`: it keeps no history there. */
  readonly reason: 'expired' | 'not-retained';
  /** The last position before the gap, if there is one. */
  readonly after: number | undefined;
}

export interface ReplayOptions {
  /** Saved positions by channel. A subscription starts from its channel's, whatever its `from` says. */
  positions?: Readonly<Record<string, number>>;
  /** A channel's position has moved, and its listeners have run. This is the time to save it. */
  onPosition?(channel: string, position: number): void;
  /** Messages may have been lost for good. The subscription is in force again, so state can be fetched anew. */
  onGap?(gap: Gap): void;
  /** The server has refused a subscribe for a lasting reason. It is asked again after the next handshake. */
  onRefused?(channel: string, reply: Message): void;
}

export interface SubscribeOptions {
  /** Where to start if the channel has no position yet: after a replay id, -2 for all retained, -1 for new only. */
  from?: number;
  /** More fields for the `ext` of each subscribe. */
  ext?: object;
  /** The server has confirmed the subscription: at first, and again after each new handshake. */
  onSubscribed?(): void;
  /** Asks who is subscribed, and is called with the whole list at first and at every change. */
  onPresence?(users: string[], change: { joined: string[]; left: string[] }): void;
}

export interface Subscription {
  /** Removes the listener. The channel's position is forgotten with its last listener. */
  unsubscribe(): void;
}

type Listener = SubscribeOptions & { onMessage(message: Message): void };

/** The fields of `ext` that the server writes. */
interface Ext {
  ack?: unknown;
  replay?: true | Record<string, number | undefined>;
  replayMark?: { id: string; after: number };
}

const NEW_ONLY = -1;
const ALL_RETAINED = -2;
const SUBSCRIBES_PER_BATCH = 100;
const RETRY_MILLISECONDS = { first: 200, most: 10_000 };
/** An ended session, a timeout, a rate limit, or trouble in the server. */
const PASSING_ERROR = /^(402|408|429|5\d\d):/;
const WILDCARD = /\/\*\*?$/;

const extOf = (message: Message): Ext => message.ext ?? {};

/** Subscriptions that outlive sessions, and on a retained channel get every message once and in order. */
export class ReplayExtension {
  readonly #options: ReplayOptions;
  readonly #saved: Map<string, number>;
  readonly #feeds = new Map<string, Feed>();
  #link: Link | undefined;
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
    const link = this.#link;
    if (!link) throw new Error('Pass the extension to cometd.registerExtension() before you subscribe through it.');
    if (typeof channel !== 'string' || typeof onMessage !== 'function') {
      throw new TypeError('Pass a channel id and then a listener function to subscribe().');
    }
    const id = channel.replace(/(.)\/$/, '$1');
    const feed = this.#feeds.get(id) ?? new Feed(link, this.#options, id, this.#saved.get(id) ?? options.from);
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
    this.#link = { cometd: cometd as Sender, hasSession: cometd.getClientId() !== null, requests: 0 };
    // Listeners, unlike `incoming`, also hear of failures of the transport.
    this.#handles = [
      cometd.addListener('/meta/handshake', (reply) => this.#onHandshake(reply)),
      cometd.addListener('/meta/connect', (reply) => this.#onConnect(reply)),
      cometd.addListener('/meta/subscribe', (reply) => this.#onSubscribe(reply)),
      cometd.addListener('/service/presence', ({ data }) => this.#onPresence(data as PresenceNews)),
    ];
  }

  unregistered(): void {
    for (const handle of this.#handles) this.#link?.cometd.removeListener(handle);
    for (const feed of this.#feeds.values()) feed.close();
    this.#feeds.clear();
    this.#link = undefined;
  }

  outgoing<M extends Message>(message: M): M {
    // With acknowledgements a session's deliveries keep their order, and survive a broken connection.
    if (message.channel === '/meta/handshake') {
      if (this.#link) this.#link.hasSession = false;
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
    // A publisher's `ext` reaches subscribers too, but always with data.
    if (!mark || message.data !== undefined) return message;
    this.#feeds.get(message.channel)?.onMark(mark);
    return null;
  }

  #onHandshake(reply: Message): void {
    const link = this.#link;
    if (!link || !reply.successful) return;
    link.hasSession = true;
    if (extOf(reply).ack === true) this.#batch = 0;
    const feeds = [...this.#feeds.values()];
    while (feeds.length > 0) {
      link.cometd.batch(() => feeds.splice(0, SUBSCRIBES_PER_BATCH).forEach((feed) => feed.renew()));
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

interface Link {
  readonly cometd: Sender;
  hasSession: boolean;
  requests: number;
}

interface PresenceNews {
  channel: string;
  users?: string[];
  joined?: string[];
  left?: string[];
}

/**
 * One channel, with its listeners and its position. Each subscribe asks the server for a mark in the stream
 * of deliveries, because what an earlier subscribe has queued may still be ahead of what this one asks for.
 */
class Feed {
  readonly channel: string;
  readonly listeners = new Set<Listener>();
  position: number | undefined;
  readonly #link: Link;
  readonly #app: ReplayOptions;
  readonly #handle: object;
  #from: number;
  /** The id of the latest subscribe. Answers to earlier ones mean nothing. */
  #request: string | undefined;
  #stream: 'awaiting-mark' | 'retained' | 'plain' = 'awaiting-mark';
  /** If the connection breaks now, what was ahead of the mark is sent again. */
  #isMarkUnacknowledged = false;
  /** The connection has broken, and no batch has arrived whole since. */
  #isAfterBreak = false;
  #isConfirmed = false;
  #wasConfirmed = false;
  #failures = 0;
  /** Told to the application once the subscription is in force again. */
  #gap: Gap | undefined;
  #users: Set<string> | undefined;

  constructor(link: Link, app: ReplayOptions, channel: string, from: number = NEW_ONLY) {
    this.#link = link;
    this.#app = app;
    this.channel = channel;
    // Positions come back from storage as text.
    this.#from = Number(from ?? NEW_ONLY);
    if (!Number.isSafeInteger(this.#from) || this.#from < ALL_RETAINED) {
      throw new TypeError(`Start ${channel} from a replay id, -1 or -2, not from ${String(from)}.`);
    }
    if (this.#from >= 0) this.position = this.#from;
    this.#handle = link.cometd.addListener(channel, (message) => this.#onMessage(message));
  }

  add(listener: Listener): void {
    this.listeners.add(listener);
    if (this.listeners.size === 1 || (listener.onPresence && !this.#users)) return this.#ask();
    const users = this.#users && [...this.#users];
    if (this.#isConfirmed) tell(() => listener.onSubscribed?.());
    if (users) tell(() => listener.onPresence?.(users, { joined: users, left: [] }));
  }

  close(): void {
    const { cometd, hasSession } = this.#link;
    this.#request = undefined;
    this.listeners.clear();
    if (hasSession && !cometd.isDisconnected()) cometd.unsubscribe(this.#handle);
    else cometd.removeListener(this.#handle);
  }

  /** Subscribes again, after something that may have lost messages. */
  renew(): void {
    if (this.#wasConfirmed && this.position === undefined) this.#noteGap('not-retained');
    this.#failures = 0;
    this.#ask();
  }

  onBatchEnd(): void {
    this.#isMarkUnacknowledged = this.#isAfterBreak = false;
  }

  onBreak(isAcknowledged: boolean): void {
    this.#isAfterBreak = true;
    if (this.#isMarkUnacknowledged || (this.#isConfirmed && !isAcknowledged)) this.renew();
  }

  onReply(reply: Message): void {
    if (reply.id !== this.#request) return;
    if (!reply.successful) return this.#onFailure(reply);
    const { replay } = extOf(reply);
    const after = typeof replay === 'object' ? replay[this.channel] : undefined;
    this.#failures = 0;
    this.#isConfirmed = this.#wasConfirmed = true;
    if (after === undefined) {
      if (this.position !== undefined) this.#noteGap('not-retained');
      this.position = undefined;
      this.#stream = 'plain';
      this.#tellGap();
    } else if (this.#stream !== 'retained') this.#startAfter(after);
    for (const listener of this.listeners) tell(() => listener.onSubscribed?.());
  }

  onMark({ id, after }: { id: string; after: number }): void {
    if (id !== this.#request || this.#stream !== 'awaiting-mark') return;
    this.#stream = 'retained';
    this.#isMarkUnacknowledged = true;
    this.#startAfter(after);
  }

  onPresence({ users, joined = [], left = [] }: PresenceNews): void {
    const before = this.#users;
    if (!before && !users) return;
    const gone = new Set(left);
    const now = (this.#users = new Set(users ?? [...(before ?? []), ...joined].filter((user) => !gone.has(user))));
    const change = {
      joined: [...now].filter((user) => !before?.has(user)),
      left: [...(before ?? [])].filter((user) => !now.has(user)),
    };
    if (before && change.joined.length + change.left.length === 0) return;
    for (const listener of this.listeners) tell(() => listener.onPresence?.([...now], change));
  }

  #ask(): void {
    const link = this.#link;
    this.#isConfirmed = this.#isMarkUnacknowledged = false;
    this.#request = undefined;
    this.#stream = WILDCARD.test(this.channel) ? 'plain' : 'awaiting-mark';
    if (!link.hasSession || link.cometd.isDisconnected()) return;
    const id = (this.#request = `replay${++link.requests}`);
    // 0 is the position before the first message, and not an id that the server has issued.
    const from = this.position === 0 ? ALL_RETAINED : (this.position ?? this.#from);
    const ext: Record<string, unknown> = { replay: { [this.channel]: from }, replayMark: true };
    for (const listener of this.listeners) Object.assign(ext, listener.ext, listener.onPresence && { presence: true });
    link.cometd.send({ id, channel: '/meta/subscribe', subscription: this.channel, ext });
  }

  #onFailure(reply: Message): void {
    const { error } = reply;
    if (error === undefined || PASSING_ERROR.test(error)) {
      const { first, most } = RETRY_MILLISECONDS;
      const delay = Math.min(most, first * 2 ** this.#failures++) * (0.5 + Math.random() / 2);
      return void this.#link.cometd.setTimeout(() => reply.id === this.#request && this.#ask(), delay);
    }
    const isExpired = error.startsWith('400::The replayId');
    if (this.position !== undefined && (isExpired || error.endsWith(':replay_not_retained'))) {
      this.#noteGap(isExpired ? 'expired' : 'not-retained');
      this.position = undefined;
      this.#from = ALL_RETAINED;
      return this.#ask();
    }
    if (this.#app.onRefused) tell(() => this.#app.onRefused?.(this.channel, reply));
    else console.error(`The server has refused the subscription to ${this.channel}: ${error}`);
  }

  #startAfter(after: number): void {
    const isNew = this.position === undefined || after > this.position;
    if (this.position !== undefined && isNew) this.#noteGap('expired');
    this.#tellGap();
    if (isNew) this.#moveTo(after);
  }

  #onMessage(message: Message): void {
    const id = (message.data as { event?: { replayId?: unknown } } | null)?.event?.replayId;
    const isLogged = typeof id === 'number' && this.#stream !== 'plain';
    if (isLogged && (this.#stream === 'awaiting-mark' || id <= (this.position ?? 0))) return;
    // A hook may keep any message from a session. But a session that has ended sends each of its last
    // batches only once, so after a break a jump may be a loss.
    if (isLogged && this.#isAfterBreak && id > (this.position ?? 0) + 1) return this.#ask();
    // A listener may subscribe or read `positions`, so the position moves first.
    if (isLogged) this.position = id;
    for (const listener of this.listeners) tell(() => listener.onMessage(message));
    if (isLogged) this.#moveTo(id);
  }

  #moveTo(position: number): void {
    this.position = position;
    tell(() => this.#app.onPosition?.(this.channel, position));
  }

  #noteGap(reason: Gap['reason']): void {
    this.#gap ??= { channel: this.channel, reason, after: this.position };
  }

  #tellGap(): void {
    const gap = this.#gap;
    this.#gap = undefined;
    if (gap) tell(() => this.#app.onGap?.(gap));
  }
}

/** One callback that throws must not keep a message from the others. */
function tell(callback: () => void): void {
  try {
    callback();
  } catch (error) {
    console.error(error);
  }
}
