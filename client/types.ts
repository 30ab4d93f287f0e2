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
