import type { Connections, SocketConnection } from '../connection/index.js';
import { Refusal } from '../errors/index.js';
import { HANDSHAKE, parseBatch } from '../message/index.js';
import type { SocketHandle, SocketPeer } from '../model/index.js';
import type { Limits } from '../runtime/index.js';
import type { Relay } from './relay.js';
import { SocketTunnel } from './socket-tunnel.js';

/** A socket in a cluster. It becomes a tunnel when it names a session of another node, until its next handshake. */
export class RoutedSocket implements SocketHandle {
  #route: SocketConnection | SocketTunnel;

  constructor(
    private readonly needs: { limits: Limits; connections: Connections },
    private readonly relay: Relay,
    private readonly peer: SocketPeer,
  ) {
    this.#route = needs.connections.openSocket(peer);
  }

  receive(text: string): void {
    const batch = parseBatch(text, this.needs.limits);
    if (batch instanceof Refusal) return this.refuse(batch);
    if (batch.length === 0 || !this.peer.isOpen) return;
    const route = this.#route;
    if (route instanceof SocketTunnel) {
      return batch[0]?.channel === HANDSHAKE ? this.#serveHere().accept(batch, text.length) : route.forward(text);
    }
    const home = route.hasLiveSession ? undefined : this.relay.homeOf(batch);
    if (home === undefined) return route.accept(batch, text.length);
    route.flush();
    route.closed();
    this.#route = new SocketTunnel(this.relay, home, this.peer, text, (unsent) => {
      const connection = this.#serveHere();
      for (const each of unsent) connection.receive(each);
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

  #serveHere(): SocketConnection {
    this.#route.closed();
    this.peer.setPaused(false);
    return (this.#route = this.needs.connections.openSocket(this.peer));
  }
}
