import { outside } from '../commit/ambient.js';
import { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import { parseBatch } from '../message/batch.js';
import type { Message } from '../message/message.js';
import type { Core } from '../server/core.js';
import { inSlices } from '../util/time-slice.js';
import type { Link } from './link.js';
import type { RequestHandle, RequestPeer } from './peer.js';
import { RequestLink } from './request-link.js';
import type { SocketLink } from './socket-link.js';

const ANSWERED: RequestHandle = { closed: () => {} };

/** This node's connections. Each is written once per turn of the event loop, with all that the turn brought. */
export class Connections {
  readonly sockets = new Set<SocketLink>();
  /** What the handshake reply lists. */
  transportNames: readonly string[] = [];
  readonly #core: Core;
  #awake: Link[] = [];

  constructor(core: Core) {
    this.#core = core;
  }

  /** Serves a request here, or has the node of its session do so. */
  handleRequest(peer: RequestPeer, text: string): RequestHandle {
    const { settings, counters, node } = this.#core;
    const batch = parseBatch(text, settings.limits);
    if (!(batch instanceof Refusal))
      return node.relay?.divert(peer, batch, text) ?? this.serve(peer, batch, text.length);
    counters.refused(batch);
    peer.refuse(batch);
    return ANSWERED;
  }

  serve(peer: RequestPeer, batch: readonly Message[], bytes: number): RequestLink {
    const link = new RequestLink(this.#core, peer);
    link.accept(batch, bytes);
    return link;
  }

  flushLater(link: Link): void {
    if (this.#awake.push(link) === 1) outside(() => setImmediate(() => this.flush()));
  }

  flush(): void {
    const links = this.#awake;
    this.#awake = [];
    for (const link of links) {
      link.isAwake = false;
      link.flush();
    }
  }

  sweep(): Promise<void> {
    return inSlices(this.sockets, (socket) => socket.sweep());
  }

  closeSockets(): void {
    for (const socket of this.sockets) socket.sessionEnded(refusals.serverStopping);
  }
}
