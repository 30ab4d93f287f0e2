import type { Ambient } from '../commit/ambient.js';
import type { Link } from '../connection/link.js';
import type { Refusal } from '../errors/refusal.js';
import type { Message } from '../message/message.js';
import type { ServerSession } from '../session/server-session.js';
import type { MaybePromise } from '../util/maybe-promise.js';

/** How a step ends: with the reason to refuse, or with nothing if all is well. */
export type Outcome = MaybePromise<Refusal | undefined>;

/** One message from a client, on its way to its one reply. */
export class Request {
  readonly link: Link;
  readonly message: Message;
  readonly reply: Message;
  /** Its place in its batch. */
  readonly index: number;
  /** Roughly what it takes to keep it waiting. */
  readonly bytes: number;
  /** The session that it names or, in a handshake, asks for. It may end at any point. */
  session: ServerSession | undefined;
  /** Why it is refused, if that was known on arrival. */
  refusal: Refusal | undefined;
  /** A publish whose place in the order is fixed, and whose commit is under way. */
  commit: Promise<Refusal | undefined> | undefined;
  /** A connect that will be answered later. */
  isHeld = false;
  /** A local session's call runs where it was made: in a task's transaction, say. */
  ambient: Ambient | undefined;
  isHandshake = false;
  /** It came in a batch that may have parsed into megabytes, which must not be kept for long. */
  isLarge = false;

  constructor(link: Link, session: ServerSession | undefined, message: Message, index: number, bytes: number) {
    this.link = link;
    this.session = session;
    this.message = message;
    this.index = index;
    this.bytes = bytes;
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

/** Taken before hooks can change the message, because the client matches the reply by what it sent. */
export function echoOf({ channel, id, subscription }: Record<string, unknown>): Message {
  const reply = {} as Message;
  if (typeof channel === 'string') reply.channel = channel;
  if (typeof id === 'string' || typeof id === 'number') reply.id = String(id);
  if (subscription !== undefined && subscription !== null) reply.subscription = subscription as string;
  return reply;
}
