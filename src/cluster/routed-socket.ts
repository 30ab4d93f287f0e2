import type { SocketHandle, SocketPeer } from '../connection/peer.js';
import { SocketLink } from '../connection/socket-link.js';
import { Refusal } from '../errors/refusal.js';
import { parseBatch } from '../message/batch.js';
import { HANDSHAKE } from '../message/message.js';
import type { Core } from '../server/core.js';
import type { Relay } from './relay.js';
import { SocketTunnel } from './socket-tunnel.js';

/** A socket in a cluster. It is served here, until it names a session of another node, and again once it handshakes. */
export class RoutedSocket implements SocketHandle {
  readonly #core: Core;
  readonly #relay: Relay;
  readonly #peer: SocketPeer;
  #route: SocketLink | SocketTunnel;

  constructor(core: Core, relay: Relay, peer: SocketPeer) {
    this.#core = core;
    this.#relay = relay;
    this.#peer = peer;
    this.#route = new SocketLink(core, peer);
  }

  receive(text: string): void {
    const batch = parseBatch(text, this.#core.settings.limits);
    if (batch instanceof Refusal) return this.refuse(batch);
    if (batch.length === 0 || !this.#peer.isOpen) return;
    const route = this.#route;
    if (route instanceof SocketTunnel) {
      return batch[0]?.channel === HANDSHAKE ? this.#serveHere().accept(batch, text.length) : route.forward(text);
    }
    const home = route.hasLiveSession ? undefined : this.#relay.homeOf(batch);
    if (home === undefined) return route.accept(batch, text.length);
    route.flush();
    route.closed();
    this.#route = new SocketTunnel(this.#relay, home, this.#peer, text, (unsent) => {
      const link = this.#serveHere();
      for (const each of unsent) link.receive(each);
    });
  }

  refuse(refusal: Refusal): void {
    this.#route.refuse(refusal);
  }

  drained(): void {
    this.#route.drained();
  }

  closed(): void {
    this.#route.closed();
  }

  #serveHere(): SocketLink {
    this.#route.closed();
    this.#peer.setPaused(false);
    return (this.#route = new SocketLink(this.#core, this.#peer));
  }
}
