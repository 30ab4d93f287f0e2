import type { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import type { EncodedMessage } from '../message/encoded-message.js';
import type { Request } from '../pipeline/request.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import type { Peer } from './peer.js';

/** CometD's Java client refuses a response over 1 MiB. This leaves room for brackets and a JSONP callback. */
export const MAX_RESPONSE_BYTES = 1024 * 1024 - 1024;

/** The core's side of a request, a socket or a local session: where replies and deliveries go. */
export abstract class Link<P extends Peer = Peer> {
  /** Whether it is waiting for the flush at the end of this turn. */
  isAwake = false;
  readonly peer: P;
  session: ServerSession | undefined;
  protected readonly core: Core;

  constructor(core: Core, peer: P) {
    this.core = core;
    this.peer = peer;
  }

  /** Whether it outlives its replies, and so can carry deliveries at any time. */
  abstract get isPersistent(): boolean;

  /** Whether a connect that came this way may be held, as far as the link is concerned. */
  abstract get canHoldConnect(): boolean;

  /** Whether a session that handshakes here is tied to a browser cookie. */
  get needsCookie(): boolean {
    return false;
  }

  abstract answer(request: Request, reply: EncodedMessage): void;

  /** Writes whatever is due. */
  abstract flush(): void;

  /** A newer connect or handshake has taken the place of the connect that was held here. */
  displaced(connect: Request): void {
    void this.core.replies.send(connect, refusals.connectDisplaced);
  }

  /** `abruptly` says why, if the client has lost messages and must notice at once. */
  sessionEnded(_abruptly: Refusal | undefined): void {}

  /** Its messages that wait for hooks or commits have grown or shrunk by this many bytes. */
  countBacklog(_bytes: number): void {}

  wake(): void {
    if (this.isAwake) return;
    this.isAwake = true;
    this.core.connections.flushLater(this);
  }

  /** Lets go of the session, which lives on without this connection. */
  protected detach(): void {
    const { session } = this;
    if (!session) return;
    if (session.latestContext === this.peer.context) session.latestContext = session.context;
    if (session.held?.link === this) this.core.connects.abandon(session);
    if (session.link !== this) return;
    session.link = session.held?.link;
    if (session.queue.isDue) session.link?.wake();
  }
}
