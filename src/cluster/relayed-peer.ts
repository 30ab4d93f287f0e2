import type { RequestContext, RequestPeer, ServerTransport, SocketPeer } from '../connection/peer.js';
import type { RequestLink } from '../connection/request-link.js';
import { SocketLink } from '../connection/socket-link.js';
import { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import { parseBatch } from '../message/batch.js';
import type { EncodedMessage } from '../message/encoded-message.js';
import type { Core } from '../server/core.js';
import type { PeerDescription, ToEdge, ToHome } from './frames.js';
import type { Relay } from './relay.js';

/** How much may be on its way to the client before the session's queue has to keep the rest. */
const WINDOW_BYTES = 256 * 1024;

/** The home's end of a relayed connection. To the core it is a peer like any other. */
export class RelayedPeer implements RequestPeer, SocketPeer {
  readonly edge: string;
  readonly transport: ServerTransport;
  readonly context: RequestContext;
  readonly browserId: string | undefined;
  readonly isCookieless: boolean;
  isOpen = true;
  readonly #core: Core;
  readonly #relay: Relay;
  readonly #tunnel: number;
  #link: RequestLink | SocketLink | undefined;
  #sent = 0;
  /** The value of `#sent` after the latest delivery. */
  #deliveredUpTo = 0;
  #written = 0;

  constructor(core: Core, relay: Relay, edge: string, tunnel: number, peer: PeerDescription) {
    this.#core = core;
    this.#relay = relay;
    this.edge = edge;
    this.#tunnel = tunnel;
    this.transport = peer.transport;
    this.context = peer.context;
    this.browserId = peer.browserId;
    this.isCookieless = peer.isCookieless;
    relay.peers.set(this.#key, this);
  }

  get bufferedBytes(): number {
    return this.#sent - this.#written;
  }

  open(kind: 'request' | 'socket', text: string): void {
    if (kind === 'socket') return (this.#link = new SocketLink(this.#core, this)).receive(text);
    const batch = parseBatch(text, this.#core.settings.limits);
    if (batch instanceof Refusal) this.refuse(batch);
    else this.#link = this.#core.connections.serve(this, batch, text.length);
  }

  receive(frame: ToHome): void {
    const socket = this.#link instanceof SocketLink ? this.#link : undefined;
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

  /** The edge answers with `closed`, and with it what it has written. */
  close(refusal: Refusal): void {
    this.isOpen = false;
    this.#tell({ type: 'close', refusal });
  }

  refuse(refusal: Refusal): void {
    this.close(refusal);
  }

  /** The edge is out of reach, or dead. */
  break(): void {
    if (this.#end()) void this.#relay.toEdge(this.edge, this.#tunnel, { type: 'close', refusal: refusals.relayBroken });
  }

  get #key(): string {
    return `${this.edge} ${this.#tunnel}`;
  }

  #tell(frame: ToEdge): void {
    void this.#relay.toEdge(this.edge, this.#tunnel, frame).then((isSent) => isSent || this.break());
  }

  /** True the first time. */
  #end(): boolean {
    if (!this.#relay.peers.delete(this.#key)) return false;
    this.isOpen = false;
    this.#link?.closed();
    const session = this.#link?.session;
    // Without acknowledgements there is no sending them again, and the client must not be left with a gap.
    if (session && this.#written < this.#deliveredUpTo && !session.queue.isAcknowledged) {
      this.#core.sessions.end(session, 'missed-messages', refusals.messagesMissed);
    }
    return true;
  }
}

const jsonOf = (message: EncodedMessage): string => message.json;
