import { EncodedMessage } from '../message/index.js';
import type { Peer, ServerTransport } from '../model/index.js';
import type { PeerDescription, ToEdge } from './frames.js';
import type { EdgeEnd, Relay } from './relay.js';

/** What the edge's end of a tunnel does alike for a request and for a socket. */
export abstract class Tunnel implements EdgeEnd {
  protected readonly id: number;
  /** The bytes handed to the client. The home compares them with what it has sent, to notice a gap. */
  protected written = 0;

  constructor(
    protected readonly relay: Relay,
    readonly home: string,
  ) {
    this.id = relay.register(this);
  }

  abstract receive(frame: ToEdge): void;
  abstract homeDied(): void;
  abstract break(): void;

  protected get isOpen(): boolean {
    return this.relay.tunnels.has(this.id);
  }

  /** Closes this end, and tells the home. Returns false if it was closed already. */
  protected finish(): boolean {
    if (!this.relay.tunnels.delete(this.id)) return false;
    void this.relay.toHome(this.home, this.id, { type: 'closed', written: this.written });
    return true;
  }

  /** Prepares messages from the home for the client, and counts them as written. */
  protected take(texts: readonly string[]): EncodedMessage[] {
    const messages = texts.map((json) => new EncodedMessage(json));
    for (const { size } of messages) this.written += size;
    return messages;
  }
}

export function describe(peer: Peer & { transport: ServerTransport }, isCookieless: boolean): PeerDescription {
  const { headers, cookies, url, remoteAddress } = peer.context;
  return {
    transport: peer.transport,
    context: { headers, cookies, url, remoteAddress },
    browserId: peer.browserId,
    isCookieless,
  };
}
