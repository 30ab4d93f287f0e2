import { Refusal, refusals } from '../errors/index.js';
import type { SocketPeer } from '../model/index.js';
import type { ToEdge } from './frames.js';
import type { Relay } from './relay.js';
import { describe, Tunnel } from './tunnel.js';

/** Reading stops while this many characters of the client's input wait to be sent on. */
const MAX_WAITING = 256 * 1024;

/** A socket whose session lives on another node. If the tunnel breaks, the socket closes and the client reconnects. */
export class SocketTunnel extends Tunnel {
  /** What the client has sent before the home was reached. */
  #unsent: string[] | undefined;
  #waiting = 0;
  #isPausedByHome = false;
  #isPaused = false;

  constructor(
    relay: Relay,
    home: string,
    private readonly peer: SocketPeer,
    text: string,
    private readonly serveHere: (unsent: string[]) => void,
  ) {
    super(relay, home);
    this.#unsent = [text];
    this.#regulate();
    relay.open(home, this.id, { type: 'socket', peer: describe(peer, false), text }).then(
      (isReached) => (isReached ? this.#opened() : this.homeDied()),
      () => this.break(),
    );
  }

  forward(text: string): void {
    if (this.#unsent) return void this.#unsent.push(text);
    this.#waiting += text.length;
    this.#regulate();
    void this.relay.toHome(this.home, this.id, { type: 'text', text }).then((isSent) => {
      this.#waiting -= text.length;
      if (isSent) this.#regulate();
      else this.break();
    });
  }

  receive(frame: ToEdge): void {
    if (frame.type === 'close') this.refuse(Refusal.from(frame.refusal));
    else if (frame.type === 'pause') {
      this.#isPausedByHome = frame.isPaused;
      this.#regulate();
    } else if (!this.peer.isOpen) this.finish();
    else if (this.peer.send(this.take(frame.deliveries), this.take(frame.replies))) this.drained();
  }

  drained(): void {
    if (this.isOpen) void this.relay.toHome(this.home, this.id, { type: 'written', written: this.written });
  }

  /** If nothing has reached the home, this node serves the socket, and answers that the session is unknown. */
  homeDied(): void {
    if (!this.#unsent) this.break();
    else if (this.finish()) this.serveHere(this.#unsent);
  }

  break(): void {
    this.refuse(refusals.relayBroken);
  }

  refuse(refusal: Refusal): void {
    if (this.finish()) this.peer.close(refusal);
  }

  closed(): void {
    this.finish();
  }

  #opened(): void {
    if (!this.isOpen) return;
    const later = this.#unsent?.slice(1) ?? [];
    this.#unsent = undefined;
    for (const text of later) this.forward(text);
    this.#regulate();
  }

  #regulate(): void {
    const mustPause = this.#unsent !== undefined || this.#isPausedByHome || this.#waiting > MAX_WAITING;
    if (this.isOpen && mustPause !== this.#isPaused) this.peer.setPaused((this.#isPaused = mustPause));
  }
}
