import { ambient, outside } from '../commit/ambient.js';
import type { EncodedMessage } from '../message/encoded-message.js';
import { decode } from '../message/codec.js';
import type { Message } from '../message/message.js';
import { Request } from '../pipeline/request.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import { Link } from './link.js';
import type { Peer } from './peer.js';

const NO_PEER: Peer = {
  transport: null,
  context: Object.freeze({ headers: Object.freeze({}), cookies: Object.freeze({}), url: '', remoteAddress: null }),
  browserId: undefined,
  isOpen: true,
};

/** Connects a local session: replies settle promises, and deliveries are handed over at once. */
export class LocalLink extends Link {
  readonly #receive: (json: string, channel: string) => void;
  readonly #waiting = new Map<Request, (reply: Message) => void>();
  #isFlushing = false;

  constructor(core: Core, receive: (json: string, channel: string) => void) {
    super(core, NO_PEER);
    this.#receive = receive;
  }

  get isPersistent(): boolean {
    return true;
  }

  get canHoldConnect(): boolean {
    return false;
  }

  send(session: ServerSession, message: Message, bytes: number): Promise<Message> {
    this.session = session;
    session.link = this;
    const request = new Request(this, session, message, 0, bytes);
    this.core.pipeline.check(request);
    const { transaction, call } = ambient();
    request.ambient = { transaction, call: { isRunning: true } };
    return new Promise((resolve) => {
      this.#waiting.set(request, resolve);
      this.core.inboxes.submit(call?.isRunning ? call : session, request);
    });
  }

  answer(request: Request, reply: EncodedMessage): void {
    if (request.ambient?.call) request.ambient.call.isRunning = false;
    this.#waiting.get(request)?.(decode(reply.json));
    this.#waiting.delete(request);
  }

  override wake(): void {
    this.flush();
  }

  override sessionEnded(): void {
    this.flush();
  }

  flush(): void {
    const { session } = this;
    // What a subscriber sends its own session must not overtake what is being handed over.
    if (!session || this.#isFlushing) return;
    this.#isFlushing = true;
    for (let taken; (taken = this.core.outbox.take(session, Infinity)).length > 0;) {
      for (const { json } of taken) outside(() => this.#receive(json, (JSON.parse(json) as Message).channel));
    }
    this.#isFlushing = false;
  }
}
