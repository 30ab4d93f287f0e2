import { type Connections, type RequestConnection, SocketConnection } from '../connection/index.js';
import { Refusal, refusals } from '../errors/index.js';
import { type EncodedMessage, parseBatch } from '../message/index.js';
import type { RequestContext, RequestPeer, ServerTransport, SocketPeer } from '../model/index.js';
import type { Sessions } from '../registry/index.js';
import type { Limits } from '../runtime/index.js';
import type { PeerDescription, ToEdge, ToHome } from './frames.js';

/** How much may be on its way to the client. The rest stays in the session's queue. */
const WINDOW_BYTES = 256 * 1024;

/** A relayed peer's way back to its edge. */
interface ReturnPath {
  readonly edge: string;
  /** Resolves to whether the frame has reached a listening node. */
  send(frame: ToEdge): Promise<boolean>;
  /** Removes the tunnel from the relay. Returns false if it was removed already. */
  remove(): boolean;
}

/** The home's end of a tunnel. To the rest of the core it is a peer like any other. */
export class RelayedPeer implements RequestPeer, SocketPeer {
  readonly transport: ServerTransport;
  readonly context: RequestContext;
  readonly browserId: string | undefined;
  readonly isCookieless: boolean;
  isOpen = true;
  #connection: RequestConnection | SocketConnection | undefined;
  #sent = 0;
  /** The value of `#sent` after the latest delivery. */
  #deliveredUpTo = 0;
  #written = 0;

  constructor(
    private readonly needs: { limits: Limits; sessions: Sessions; connections: Connections },
    readonly path: ReturnPath,
    peer: PeerDescription,
  ) {
    this.transport = peer.transport;
    this.context = peer.context;
    this.browserId = peer.browserId;
    this.isCookieless = peer.isCookieless;
  }

  get bufferedBytes(): number {
    return this.#sent - this.#written;
  }

  open(kind: 'request' | 'socket', text: string): void {
    if (kind === 'socket') return (this.#connection = this.needs.connections.openSocket(this)).receive(text);
    const batch = parseBatch(text, this.needs.limits);
    if (batch instanceof Refusal) this.refuse(batch);
    else this.#connection = this.needs.connections.serveRequest(this, batch, text.length);
  }

  receive(frame: ToHome): void {
    const socket = this.#connection instanceof SocketConnection ? this.#connection : undefined;
    if ('text' in frame) return socket?.receive(frame.text);
    const wasCongested = this.bufferedBytes >= WINDOW_BYTES;
    this.#written = frame.written;
    if (frame.type === 'closed') this.#end();
    else if (wasCongested && this.bufferedBytes < WINDOW_BYTES) socket?.drained();
  }

  send(deliveries: readonly EncodedMessage[], replies: readonly EncodedMessage[]): boolean {
    for (const { size } of deliveries) this.#sent += size;
    if (deliveries.length > 0) this.#deliveredUpTo = this.#sent;
    for (const { size } of replies) this.#sent += size;
    this.#tell({ type: 'send', deliveries: deliveries.map(jsonOf), replies: replies.map(jsonOf) });
    return this.bufferedBytes < WINDOW_BYTES;
  }

  respond(deliveries: readonly EncodedMessage[], replies: readonly EncodedMessage[]): void {
    this.send(deliveries, replies);
  }

  setPaused(isPaused: boolean): void {
    this.#tell({ type: 'pause', isPaused });
  }

  /** The edge answers with a `closed` frame, which says how much it has written. */
  close(refusal: Refusal): void {
    this.isOpen = false;
    this.#tell({ type: 'close', refusal });
  }

  refuse(refusal: Refusal): void {
    this.close(refusal);
  }

  /** The edge is out of reach, or dead. */
  break(): void {
    if (this.#end()) void this.path.send({ type: 'close', refusal: refusals.relayBroken });
  }

  #tell(frame: ToEdge): void {
    void this.path.send(frame).then((isSent) => isSent || this.break());
  }

  /** Closes this end. Returns false if it was closed already. */
  #end(): boolean {
    if (!this.path.remove()) return false;
    this.isOpen = false;
    this.#connection?.closed();
    const session = this.#connection?.session;
    // Deliveries that the edge has not written can be sent again only to a client that acknowledges.
    const hasGap = session && this.#written < this.#deliveredUpTo && !session.queue.isAcknowledged;
    if (hasGap) this.needs.sessions.endForGap(session);
    return true;
  }
}

const jsonOf = (message: EncodedMessage): string => message.json;
