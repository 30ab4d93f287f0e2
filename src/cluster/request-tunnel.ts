import type { Connections } from '../connection/index.js';
import { Refusal, refusals } from '../errors/index.js';
import { CONNECT, EncodedMessage, type Message } from '../message/index.js';
import { echoOf, type RequestHandle, type RequestPeer } from '../model/index.js';
import { markRefused } from '../pipeline/index.js';
import type { Counters } from '../runtime/index.js';
import { NONE } from '../util/index.js';
import type { ToEdge } from './frames.js';
import type { Relay } from './relay.js';
import { describe, Tunnel } from './tunnel.js';

/** An HTTP request whose session lives on another node. It ends when the home responds, dies or cannot be reached. */
export class RequestTunnel extends Tunnel implements RequestHandle {
  #hasReachedHome = false;

  constructor(
    private readonly needs: { counters: Counters; connections: Connections },
    relay: Relay,
    home: string,
    private readonly peer: RequestPeer,
    private readonly batch: readonly Message[],
    text: string,
  ) {
    super(relay, home);
    relay.open(home, this.id, { type: 'request', peer: describe(peer, peer.isCookieless), text }).then(
      (isReached) => (this.#hasReachedHome = isReached) || this.homeDied(),
      () => this.break(),
    );
  }

  receive(frame: ToEdge): void {
    if (frame.type === 'send' && this.peer.isOpen)
      this.peer.respond(this.take(frame.deliveries), this.take(frame.replies));
    else if (frame.type === 'close' && frame.refusal.kind === refusals.relayBroken.kind) return this.break();
    else if (frame.type === 'close') this.peer.refuse(Refusal.from(frame.refusal));
    this.finish();
  }

  /** If the request never reached the home, this node serves it, and answers that the session is unknown. */
  homeDied(): void {
    if (this.#hasReachedHome) this.#giveUp(refusals.connectUnknown);
    else if (this.finish()) this.needs.connections.serveRequest(this.peer, this.batch, 0);
  }

  break(): void {
    this.#giveUp(refusals.relayBroken);
  }

  closed(): void {
    this.finish();
  }

  #giveUp(answerToConnect: Refusal): void {
    if (!this.finish()) return;
    const replies = this.batch.map((message) => {
      const refusal = message.channel === CONNECT ? answerToConnect : refusals.outcomeUnknown;
      this.needs.counters.refused(refusal);
      return new EncodedMessage(JSON.stringify(markRefused(echoOf(message), refusal)));
    });
    this.peer.respond(NONE, replies);
  }
}
