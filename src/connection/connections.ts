import { refusals } from '../errors/index.js';
import type { Message } from '../message/index.js';
import { LocalSession, type RequestPeer, type SocketPeer } from '../model/index.js';
import { inSlices } from '../util/index.js';
import type { ConnectionNeeds } from './base-connection.js';
import { LocalConnection } from './local-connection.js';
import { RequestConnection } from './request-connection.js';
import { SocketConnection } from './socket-connection.js';

/** Makes this node's connections, and keeps track of its open sockets. */
export class Connections {
  readonly #sockets = new Set<SocketConnection>();

  constructor(private readonly needs: ConnectionNeeds) {}

  serveRequest(peer: RequestPeer, batch: readonly Message[], bytes: number): RequestConnection {
    const connection = new RequestConnection(this.needs, peer);
    connection.accept(batch, bytes);
    return connection;
  }

  openSocket(peer: SocketPeer): SocketConnection {
    return new SocketConnection(this.needs, peer, this.#sockets);
  }

  newLocalSession(hint: string): LocalSession {
    return new LocalSession(new LocalConnection(this.needs, `${hint}_`));
  }

  sweep(): Promise<void> {
    return inSlices(this.#sockets, (socket) => socket.sweep());
  }

  closeSockets(): void {
    for (const socket of this.#sockets) socket.sessionEnded(refusals.serverStopping);
  }
}
