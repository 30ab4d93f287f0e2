import type { Refusal } from '../errors/index.js';
import type { Message } from '../message/index.js';
import type { Ambient } from '../scheduler/index.js';
import type { MaybePromise } from '../util/index.js';
import type { Connection } from './connection.js';
import type { ServerSession } from './server-session.js';

/** The result of a step that can refuse a message: the refusal, or `undefined` if the message may go on. */
export type Verdict = MaybePromise<Refusal | undefined>;

/** One message from a client, together with its one reply. */
export class Exchange {
  readonly reply: Message;
  /** Set if the message was found to be invalid on arrival. */
  refusal: Refusal | undefined;
  /** Set for a publish that has been handed to the engine. It resolves when the commit is over. */
  commit: Promise<Refusal | undefined> | undefined;
  /** True for a connect that will be answered later. */
  isHeld = false;
  /** Set for a local session's call, which stays in the transaction of its caller. */
  ambient: Ambient | undefined;
  isHandshake = false;
  /** True if its batch may have parsed into megabytes, which must not be kept for long. */
  isLarge = false;

  constructor(
    readonly connection: Connection,
    /** The session that the message names or, in a handshake, asks for. It may end at any point. */
    public session: ServerSession | undefined,
    readonly message: Message,
    readonly indexInBatch: number,
    /** Roughly the length of the message's text. */
    readonly bytes: number,
  ) {
    this.reply = echoOf(message);
  }

  /** The session as hooks see it. */
  get liveSession(): ServerSession | null {
    const { session } = this;
    return session && !session.hasEnded ? session : null;
  }

  get opensSession(): boolean {
    return this.isHandshake && this.reply.successful === true;
  }
}

/** The fields by which a client matches a reply to its message. Take them before hooks can change the message. */
export function echoOf({ channel, id, subscription }: Record<string, unknown>): Message {
  const reply = {} as Message;
  if (typeof channel === 'string') reply.channel = channel;
  if (typeof id === 'string' || typeof id === 'number') reply.id = String(id);
  if (subscription !== undefined && subscription !== null) reply.subscription = subscription as string;
  return reply;
}
