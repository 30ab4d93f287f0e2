import type { Peer, ServerTransport } from '../connection/peer.js';
import { EncodedMessage } from '../message/encoded-message.js';
import type { PeerDescription, ToEdge } from './frames.js';
import type { Relay } from './relay.js';

/** The edge's end of a relayed connection. */
export abstract class Tunnel {
  readonly home: string;
  protected readonly relay: Relay;
  protected readonly id: number;
  /** Bytes handed to the client. The home compares them with what it sent, to notice a gap. */
  protected written = 0;

  constructor(relay: Relay, home: string) {
    this.relay = relay;
    this.home = home;
    this.id = relay.register(this);
  }

  abstract receive(frame: ToEdge): void;

  /** The session has died with its node. */
  abstract homeDied(): void;

  /** The way to the home is cut, though the session may be alive. */
  abstract break(): void;

  protected get isOpen(): boolean {
    return this.relay.tunnels.has(this.id);
  }

  /** True the first time. */
  protected finish(): boolean {
    if (!this.relay.tunnels.delete(this.id)) return false;
    void this.relay.toHome(this.home, this.id, { type: 'closed', written: this.written });
    return true;
  }

  /** Messages from the home, counted as written. */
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
