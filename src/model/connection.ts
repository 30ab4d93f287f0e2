import type { Refusal } from '../errors/index.js';
import type { EncodedMessage } from '../message/index.js';
import type { Exchange } from './exchange.js';
import type { Peer } from './peer.js';
import type { ServerSession } from './server-session.js';

/** CometD's Java client refuses a response over 1 MiB. This leaves room for brackets and a JSONP callback. */
export const MAX_RESPONSE_BYTES = 1024 * 1024 - 1024;

/** The core's side of an HTTP request, a socket or a local session. Replies and deliveries leave through it. */
export interface Connection {
  readonly peer: Peer;
  readonly session: ServerSession | undefined;
  /** True if it stays open after its replies, and so can carry deliveries at any time. */
  readonly isPersistent: boolean;
  readonly canHoldConnect: boolean;
  /** True if a session that handshakes here is tied to a browser cookie. */
  readonly needsCookie: boolean;
  answer(exchange: Exchange, reply: EncodedMessage): void;
  /** Writes whatever is due, now. */
  flush(): void;
  /** Writes whatever is due, by the end of this turn of the event loop. */
  wake(): void;
  /** A newer connect or handshake has taken the place of the connect that was held here. */
  displaced(connect: Exchange): void;
  /** `abruptly` is the reason to close with, if the client has lost messages and must notice at once. */
  sessionEnded(abruptly: Refusal | undefined): void;
  /** Counts the client's input that waits for hooks or commits, so that a socket can stop reading. */
  countPendingInput(bytes: number): void;
}
