import type { Connections } from '../connection/index.js';
import { Refusal } from '../errors/index.js';
import { parseBatch } from '../message/index.js';
import type { RequestHandle, RequestPeer, SocketHandle, SocketPeer } from '../model/index.js';
import type { Counters, Limits } from '../runtime/index.js';
import type { Relay } from './relay.js';
import { RequestTunnel } from './request-tunnel.js';
import { RoutedSocket } from './routed-socket.js';

const ANSWERED: RequestHandle = { closed: () => {} };

interface Needs {
  limits: Limits;
  counters: Counters;
  connections: Connections;
  /** Absent if the server is not part of a cluster. */
  relay: Relay | undefined;
}

/** Where the transports enter the core. It serves a connection here, or has the node of its session serve it. */
export class Router {
  constructor(private readonly needs: Needs) {}

  handleRequest(peer: RequestPeer, text: string): RequestHandle {
    const { limits, counters, connections, relay } = this.needs;
    const batch = parseBatch(text, limits);
    if (batch instanceof Refusal) {
      counters.refused(batch);
      peer.refuse(batch);
      return ANSWERED;
    }
    const home = relay?.homeOf(batch);
    if (relay && home !== undefined) return new RequestTunnel(this.needs, relay, home, peer, batch, text);
    return connections.serveRequest(peer, batch, text.length);
  }

  openSocket(peer: SocketPeer): SocketHandle {
    const { connections, relay } = this.needs;
    return relay ? new RoutedSocket(this.needs, relay, peer) : connections.openSocket(peer);
  }
}
