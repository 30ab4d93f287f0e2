import type { Flusher, Queues } from '../delivery/index.js';
import { type Refusal, refusals } from '../errors/index.js';
import type { EncodedMessage } from '../message/index.js';
import type { Connection, Exchange, Peer, ServerSession } from '../model/index.js';
import type { ConnectHandler, InputQueues, Replies } from '../pipeline/index.js';
import type { Committer } from '../publish/index.js';
import type { Sessions } from '../registry/index.js';
import type { Counters, Hooks, ServerSettings } from '../runtime/index.js';

export interface ConnectionNeeds {
  settings: ServerSettings;
  hooks: Hooks;
  counters: Counters;
  sessions: Sessions;
  flusher: Flusher;
  queues: Queues;
  committer: Committer;
  inputQueues: InputQueues;
  connects: ConnectHandler;
  replies: Replies;
}

/** What the three kinds of connection have in common. `Connection` describes the members. */
export abstract class BaseConnection<P extends Peer = Peer> implements Connection {
  abstract readonly isPersistent: boolean;
  abstract readonly canHoldConnect: boolean;
  isAwake = false;
  session: ServerSession | undefined;

  constructor(
    protected readonly needs: ConnectionNeeds,
    readonly peer: P,
  ) {}

  abstract answer(exchange: Exchange, reply: EncodedMessage): void;
  abstract flush(): void;

  get needsCookie(): boolean {
    return false;
  }

  displaced(connect: Exchange): void {
    void this.needs.replies.send(connect, refusals.connectDisplaced);
  }

  sessionEnded(_abruptly: Refusal | undefined): void {}

  countPendingInput(_bytes: number): void {}

  wake(): void {
    this.needs.flusher.wake(this);
  }

  /** Lets go of the session, which lives on without this connection. */
  protected detach(): void {
    const { session } = this;
    if (!session) return;
    if (session.latestContext === this.peer.context) session.latestContext = session.context;
    if (session.heldConnect?.connection === this) this.needs.connects.abandon(session);
    if (session.connection !== this) return;
    session.connection = session.heldConnect?.connection;
    if (session.queue.isDue) session.connection?.wake();
  }
}
