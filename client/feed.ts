import { extOf, type PresenceNews, type SendingClient } from './protocol.js';
import type { Gap, Message, ReplayOptions, SubscribeOptions } from './types.js';

const NEW_ONLY = -1;
const ALL_RETAINED = -2;
const RETRY_MILLISECONDS = { first: 200, most: 10_000 };
/** An ended session, a timeout, a rate limit, or trouble in the server. */
const PASSING_ERROR = /^(402|408|429|5\d\d):/;
const WILDCARD = /\/\*\*?$/;

type Listener = SubscribeOptions & { onMessage(message: Message): void };

/** The CometD object that the extension is registered with. All its feeds share this. */
export interface Registration {
  readonly cometd: SendingClient;
  hasSession: boolean;
  subscribes: number;
}

/**
 * One channel, with its listeners and its position. Each subscribe asks the server for a mark in the stream
 * of deliveries, because what an earlier subscribe has queued may still be ahead of what this one asks for.
 */
export class Feed {
  readonly listeners = new Set<Listener>();
  position: number | undefined;
  readonly #handle: object;
  #from: number;
  /** The id of the latest subscribe. Answers to earlier ones mean nothing. */
  #subscribeId: string | undefined;
  #stream: 'awaiting-mark' | 'retained' | 'plain' = 'awaiting-mark';
  /** While this is true, a broken connection makes the server send what was ahead of the mark again. */
  #isMarkUnacknowledged = false;
  /** The connection has broken, and no batch has arrived whole since. */
  #isAfterBreak = false;
  #isConfirmed = false;
  #wasConfirmed = false;
  #failures = 0;
  /** The application is told of this gap once the subscription is in force again. */
  #gap: Gap | undefined;
  #users: Set<string> | undefined;

  constructor(
    private readonly registration: Registration,
    private readonly app: ReplayOptions,
    readonly channel: string,
    from: number = NEW_ONLY,
  ) {
    // Positions come back from storage as text.
    this.#from = Number(from ?? NEW_ONLY);
    if (!Number.isSafeInteger(this.#from) || this.#from < ALL_RETAINED) {
      throw new TypeError(`Start ${channel} from a replay id, -1 or -2, not from ${String(from)}.`);
    }
    if (this.#from >= 0) this.position = this.#from;
    this.#handle = registration.cometd.addListener(channel, (message) => this.#onMessage(message));
  }

  add(listener: Listener): void {
    this.listeners.add(listener);
    if (this.listeners.size === 1 || (listener.onPresence && !this.#users)) return this.#ask();
    const users = this.#users && [...this.#users];
    if (this.#isConfirmed) tell(() => listener.onSubscribed?.());
    if (users) tell(() => listener.onPresence?.(users, { joined: users, left: [] }));
  }

  close(): void {
    const { cometd, hasSession } = this.registration;
    this.#subscribeId = undefined;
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
    if (reply.id !== this.#subscribeId) return;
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
    if (id !== this.#subscribeId || this.#stream !== 'awaiting-mark') return;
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
    const registration = this.registration;
    this.#isConfirmed = this.#isMarkUnacknowledged = false;
    this.#subscribeId = undefined;
    this.#stream = WILDCARD.test(this.channel) ? 'plain' : 'awaiting-mark';
    if (!registration.hasSession || registration.cometd.isDisconnected()) return;
    const id = (this.#subscribeId = `replay${++registration.subscribes}`);
    // 0 is the position before the first message, and not an id that the server has issued.
    const from = this.position === 0 ? ALL_RETAINED : (this.position ?? this.#from);
    const ext: Record<string, unknown> = { replay: { [this.channel]: from }, replayMark: true };
    for (const listener of this.listeners) Object.assign(ext, listener.ext, listener.onPresence && { presence: true });
    registration.cometd.send({ id, channel: '/meta/subscribe', subscription: this.channel, ext });
  }

  #onFailure(reply: Message): void {
    const { error } = reply;
    if (error === undefined || PASSING_ERROR.test(error)) {
      const { first, most } = RETRY_MILLISECONDS;
      const delay = Math.min(most, first * 2 ** this.#failures++) * (0.5 + Math.random() / 2);
      return void this.registration.cometd.setTimeout(() => reply.id === this.#subscribeId && this.#ask(), delay);
    }
    const isExpired = error.startsWith('400::The replayId');
    if (this.position !== undefined && (isExpired || error.endsWith(':replay_not_retained'))) {
      this.#noteGap(isExpired ? 'expired' : 'not-retained');
      this.position = undefined;
      this.#from = ALL_RETAINED;
      return this.#ask();
    }
    if (this.app.onRefused) tell(() => this.app.onRefused?.(this.channel, reply));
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
    // Ids may skip, because a hook can veto a message. But a session that has ended sends each of its last
    // batches only once, so after a break a jump may be a loss.
    if (isLogged && this.#isAfterBreak && id > (this.position ?? 0) + 1) return this.#ask();
    // A listener may subscribe or read `positions`, so the position moves first.
    if (isLogged) this.position = id;
    for (const listener of this.listeners) tell(() => listener.onMessage(message));
    if (isLogged) this.#moveTo(id);
  }

  #moveTo(position: number): void {
    this.position = position;
    tell(() => this.app.onPosition?.(this.channel, position));
  }

  #noteGap(reason: Gap['reason']): void {
    this.#gap ??= { channel: this.channel, reason, after: this.position };
  }

  #tellGap(): void {
    const gap = this.#gap;
    this.#gap = undefined;
    if (gap) tell(() => this.app.onGap?.(gap));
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
