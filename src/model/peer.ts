// The contract between the core and a transport. A transport describes the far end as a peer, hands
// the core the text that it receives, and is told what to send. All of Bayeux stays in the core.
import type { Refusal } from '../errors/index.js';
import type { EncodedMessage } from '../message/index.js';

export interface ServerTransport {
  /** As in `supportedConnectionTypes`. */
  readonly name: string;
  /** Its responses carry deliveries only with a connect reply. */
  readonly metaConnectDeliveryOnly?: boolean;
  /** Its requests share a connection, as in HTTP/2, so a browser may hold any number of connects. */
  readonly isMultiplexed?: boolean;
}

export interface RequestContext {
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly cookies: Readonly<Record<string, string | undefined>>;
  /** The path and the query. */
  readonly url: string;
  readonly remoteAddress: string | null;
}

export interface Peer {
  readonly transport: ServerTransport | null;
  readonly context: RequestContext;
  /** The value of its browser cookie, if it sent one. */
  readonly browserId: string | undefined;
  /** False once the far end is known to have gone. */
  readonly isOpen: boolean;
}

/** One request that gets one response. */
export interface RequestPeer extends Peer {
  readonly transport: ServerTransport;
  /** True for a kind of client that cannot send cookies. Its requests are served without the browser cookie. */
  readonly isCookieless: boolean;
  /** Sends one JSON array, deliveries first. `newBrowserId` is for the client's cookie. */
  respond(deliveries: readonly EncodedMessage[], replies: readonly EncodedMessage[], newBrowserId?: string): void;
  /** Ends the request without replies. */
  refuse(refusal: Refusal): void;
}

/** A connection that stays open both ways. */
export interface SocketPeer extends Peer {
  readonly transport: ServerTransport;
  /** Bytes that `send` has taken and the network has not. */
  readonly bufferedBytes: number;
  /** Sends these in order. After it returns false, no more deliveries come until the transport calls `drained`. */
  send(deliveries: readonly EncodedMessage[], replies: readonly EncodedMessage[]): boolean;
  /** Stops reading from the client, or starts again. */
  setPaused(isPaused: boolean): void;
  /** Closes it within a deadline, and says why. */
  close(refusal: Refusal): void;
}

export interface RequestHandle {
  /** The client has gone without waiting for the response. */
  closed(): void;
}

export interface SocketHandle {
  receive(text: string): void;
  /** Closes the socket because its input could not be read as text. The replies that are due are sent first. */
  refuse(refusal: Refusal): void;
  drained(): void;
  closed(): void;
}
