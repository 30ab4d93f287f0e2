import type { RequestHandle, RequestPeer } from '../connection/peer.js';
import { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import { EncodedMessage } from '../message/encoded-message.js';
import { CONNECT, type Message } from '../message/message.js';
import { markRefused } from '../pipeline/replies.js';
import { echoOf } from '../pipeline/request.js';
import type { Core } from '../server/core.js';
import { NONE } from '../util/lists.js';
import type { ToEdge } from './frames.js';
import type { Relay } from './relay.js';
import { describe, Tunnel } from './tunnel.js';

/** A request that has landed on the wrong node. It ends with the home's response, its death, or a broken way there. */
export class RequestTunnel extends Tunnel implements RequestHandle {
  readonly #core: Core;
  readonly #peer: RequestPeer;
  readonly #batch: readonly Message[];
  #hasReachedHome = false;

  constructor(core: Core, relay: Relay, home: string, peer: RequestPeer, batch: readonly Message[], text: string) {
    super(relay, home);
    this.#core = core;
    this.#peer = peer;
    this.#batch = batch;
    relay.open(home, this.id, { type: 'request', peer: describe(peer, peer.isCookieless), text }).then(
      (isReached) => (this.#hasReachedHome = isReached) || this.homeDied(),
      () => this.break(),
    );
  }

  receive(frame: ToEdge): void {
    if (frame.type === 'send' && this.#peer.isOpen)
      this.#peer.respond(this.take(frame.deliveries), this.take(frame.replies));
    else if (frame.type === 'close' && frame.refusal.kind === refusals.relayBroken.kind) return this.break();
    else if (frame.type === 'close') this.#peer.refuse(Refusal.from(frame.refusal));
    this.finish();
  }

  /** This node does not know the session either, and says so, unless the home may have acted before it died. */
  homeDied(): void {
    if (this.#hasReachedHome) this.#giveUp(refusals.connectUnknown);
    else if (this.finish()) this.#core.connections.serve(this.#peer, this.#batch, 0);
  }

  break(): void {
    this.#giveUp(refusals.relayBroken);
  }

  closed(): void {
    this.finish();
  }

  #giveUp(answerToConnect: Refusal): void {
    if (!this.finish()) return;
    const replies = this.#batch.map((message) => {
      const refusal = message.channel === CONNECT ? answerToConnect : refusals.outcomeUnknown;
      this.#core.counters.refused(refusal);
      return new EncodedMessage(JSON.stringify(markRefused(echoOf(message), refusal)));
    });
    this.#peer.respond(NONE, replies);
  }
}
