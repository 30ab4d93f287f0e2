import { type Refusal, refusals } from '../errors/index.js';
import type { Message } from '../message/index.js';
import { type Connection, Exchange, type ServerSession, type Verdict } from '../model/index.js';
import type { Publisher } from '../publish/index.js';
import type { HeapBudget, Limits } from '../runtime/index.js';
import { ambient, within } from '../scheduler/index.js';
import { Fifo, type MaybePromise, Sequence } from '../util/index.js';
import type { Pipeline } from './pipeline.js';
import type { Replies } from './replies.js';

/** Roughly how much of the heap a waiting message takes, beside its text. */
const OVERHEAD_BYTES = 200;
const MAX_COMMITS_IN_FLIGHT = 1024;
const LARGE_BATCH_BYTES = 16 * 1024;

type Needs = { limits: Limits; heap: HeapBudget; publisher: Publisher; pipeline: Pipeline; replies: Replies };

/**
 * Keeps each session's messages in order. A session has an input queue only while one of its messages waits for a
 * hook or a commit. Otherwise a message is processed and answered in the call that brings it.
 */
export class InputQueues {
  readonly #byOwner = new Map<object, InputQueue>();

  constructor(private readonly needs: Needs) {}

  get isIdle(): boolean {
    return this.#byOwner.size === 0;
  }

  /** Takes a batch from a remote client. Its messages can act only for the session of their connection. */
  accept(connection: Connection, batch: readonly Message[], bytes: number): void {
    const { session } = connection;
    const bytesEach = Math.ceil(bytes / batch.length);
    const isLarge = bytes > LARGE_BATCH_BYTES;
    const isTooMuch = isLarge && !this.needs.heap.hasRoomForLargeInput;
    if (session && !session.hasEnded) session.latestContext = connection.peer.context;
    for (let index = 0; index < batch.length; index++) {
      const message = batch[index] as Message;
      const named = message.clientId === session?.id ? session : undefined;
      const exchange = new Exchange(connection, named, message, index, bytesEach);
      this.needs.pipeline.check(exchange);
      if (exchange.isHandshake && batch.length > 1) exchange.refusal = refusals.handshakeNotAlone;
      exchange.isLarge = isLarge;
      if (isTooMuch) exchange.refusal ??= refusals.serverBusy;
      this.#submit(session ?? connection, exchange);
    }
  }

  /** Takes a message from a local session. It stays in its caller's transaction. */
  acceptLocal(session: ServerSession, exchange: Exchange): void {
    this.needs.pipeline.check(exchange);
    const { transaction, call } = ambient();
    exchange.ambient = { transaction, call: { isRunning: true } };
    // A hook's message must not queue behind the call that is waiting for that hook.
    this.#submit(call?.isRunning ? call : session, exchange);
  }

  /** Processes the message after all that were submitted for the same `owner`. */
  #submit(owner: object, exchange: Exchange): void {
    const queue = this.#byOwner.size > 0 ? this.#byOwner.get(owner) : undefined;
    if (queue) return queue.add(exchange);
    const verdict = process(this.needs, exchange);
    if (verdict instanceof Promise || exchange.commit) return this.#open(owner).addProcessing(exchange, verdict);
    const answering = answer(this.needs, exchange, verdict);
    if (answering) this.#open(owner).addAnswering(exchange, answering);
  }

  #open(owner: object): InputQueue {
    // There may be one by now, if a hook has sent a message for the same local session.
    const queue = this.#byOwner.get(owner) ?? new InputQueue(this.needs, () => this.#byOwner.delete(owner));
    this.#byOwner.set(owner, queue);
    return queue;
  }
}

function process({ pipeline }: Needs, exchange: Exchange): Verdict {
  return exchange.ambient ? within(exchange.ambient, () => pipeline.process(exchange)) : pipeline.process(exchange);
}

function answer({ replies }: Needs, exchange: Exchange, refusal: Refusal | undefined): MaybePromise<void> {
  if (exchange.isHeld) return undefined;
  const { ambient } = exchange;
  return ambient ? within(ambient, () => replies.send(exchange, refusal)) : replies.send(exchange, refusal);
}

class InputQueue {
  readonly #waiting = new Fifo<Exchange>();
  /** Processed messages that wait for their commit, or for the answer to an earlier message. */
  readonly #committing = new Sequence(() => this.#advance());
  #inHooks = 0;
  #bytes = 0;
  #isAdvancing = false;

  constructor(
    private readonly needs: Needs,
    private readonly onEmpty: () => void,
  ) {}

  add(exchange: Exchange): void {
    const limit = this.needs.limits.maxSessionQueueBytes;
    // A socket stops reading long before this limit. HTTP requests and local sessions cannot, and are refused.
    const canPause = exchange.connection.isPersistent && exchange.ambient === undefined;
    if (this.#bytes > limit && !canPause) return void answer(this.needs, exchange, refusals.tooManyPending(limit));
    this.#count(exchange, 1);
    this.#waiting.push(exchange);
    this.#advance();
  }

  /** Takes over a message that is waiting for a hook or for its commit. */
  addProcessing(exchange: Exchange, verdict: Verdict): void {
    this.#count(exchange, 1);
    this.#follow(exchange, verdict);
  }

  /** Takes over a message whose reply is waiting for an extension. */
  addAnswering(exchange: Exchange, answering: Promise<void>): void {
    this.#count(exchange, 1);
    this.#waitForHook(answering, () => this.#count(exchange, -1));
  }

  #advance(): void {
    if (this.#isAdvancing) return;
    this.#isAdvancing = true;
    for (let next; (next = this.#waiting.peekFront()) && this.#mayStart(next);) {
      this.#waiting.shift();
      this.#follow(next, process(this.needs, next));
    }
    this.#isAdvancing = false;
    if (this.#inHooks + this.#waiting.length + this.#committing.length === 0) this.onEmpty();
  }

  /** A publish that needs the engine may start before earlier ones have committed. Any other message waits for them. */
  #mayStart(exchange: Exchange): boolean {
    const inFlight = this.#committing.length;
    if (this.#inHooks > 0 || inFlight >= MAX_COMMITS_IN_FLIGHT) return false;
    return inFlight === 0 || (!exchange.refusal && this.needs.publisher.needsEngine(exchange.message.channel));
  }

  #follow(exchange: Exchange, verdict: Verdict): void {
    if (verdict instanceof Promise) this.#waitForHook(verdict, (refusal) => this.#follow(exchange, refusal));
    else if (!exchange.commit && this.#committing.length === 0) this.#answer(exchange, verdict);
    else this.#committing.add(exchange.commit ?? verdict, (refusal) => this.#answer(exchange, refusal));
  }

  #answer(exchange: Exchange, refusal: Refusal | undefined): void {
    const answering = answer(this.needs, exchange, refusal);
    if (answering) this.#waitForHook(answering, () => this.#count(exchange, -1));
    else this.#count(exchange, -1);
  }

  #waitForHook<T>(work: Promise<T>, then: (result: T) => void): void {
    this.#inHooks++;
    void work.then((result) => {
      then(result);
      this.#inHooks--;
      this.#advance();
    });
  }

  #count(exchange: Exchange, sign: number): void {
    const bytes = sign * (exchange.bytes + OVERHEAD_BYTES);
    this.#bytes += bytes;
    this.needs.heap.pendingInput += sign * exchange.bytes;
    exchange.connection.countPendingInput(bytes);
  }
}
