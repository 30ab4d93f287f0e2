import { within } from '../commit/ambient.js';
import type { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import type { Core } from '../server/core.js';
import { Fifo } from '../util/fifo.js';
import type { MaybePromise } from '../util/maybe-promise.js';
import { Sequence } from '../util/sequence.js';
import type { Outcome, Request } from './request.js';

/** What a waiting request takes beside its text. */
const OVERHEAD_BYTES = 200;
const MAX_COMMITS_IN_FLIGHT = 1024;

/**
 * Keeps each session's messages in order. A session has an inbox only while one of its messages waits
 * for a hook or a commit; otherwise a message is processed and answered in the call that brings it.
 */
export class Inboxes {
  readonly #core: Core;
  readonly #byOwner = new Map<object, Inbox>();

  constructor(core: Core) {
    this.#core = core;
  }

  get isIdle(): boolean {
    return this.#byOwner.size === 0;
  }

  /** Processes `request` after all that were submitted for the same `owner`, which is usually a session. */
  submit(owner: object, request: Request): void {
    const inbox = this.#byOwner.size > 0 ? this.#byOwner.get(owner) : undefined;
    if (inbox) return inbox.add(request);
    const outcome = process(this.#core, request);
    if (outcome instanceof Promise || request.commit) return this.#open(owner).adopt(request, outcome);
    const answering = answer(this.#core, request, outcome);
    if (answering) this.#open(owner).waitFor(request, answering);
  }

  #open(owner: object): Inbox {
    // A hook may have made a local call of the same owner, which has had to wait.
    const inbox = this.#byOwner.get(owner) ?? new Inbox(this.#core, () => this.#byOwner.delete(owner));
    this.#byOwner.set(owner, inbox);
    return inbox;
  }
}

function process({ pipeline }: Core, request: Request): Outcome {
  return request.ambient ? within(request.ambient, () => pipeline.process(request)) : pipeline.process(request);
}

function answer({ replies }: Core, request: Request, refusal: Refusal | undefined): MaybePromise<void> {
  if (request.isHeld) return undefined;
  return request.ambient
    ? within(request.ambient, () => replies.send(request, refusal))
    : replies.send(request, refusal);
}

class Inbox {
  readonly #core: Core;
  readonly #close: () => void;
  readonly #waiting = new Fifo<Request>();
  /** Processed requests, until their commits are through and it is their turn to be answered. */
  readonly #committing = new Sequence(() => this.#advance());
  /** How many requests are in a hook. */
  #busy = 0;
  #bytes = 0;
  #isAdvancing = false;

  constructor(core: Core, close: () => void) {
    this.#core = core;
    this.#close = close;
  }

  add(request: Request): void {
    const limit = this.#core.settings.limits.maxSessionQueueBytes;
    // A socket is paused long before this. Requests and local calls cannot be.
    const canPause = request.link.isPersistent && request.ambient === undefined;
    if (this.#bytes > limit && !canPause) return void answer(this.#core, request, refusals.tooManyPending(limit));
    this.#count(request, 1);
    this.#waiting.push(request);
    this.#advance();
  }

  adopt(request: Request, outcome: Outcome): void {
    this.#count(request, 1);
    this.#follow(request, outcome);
  }

  waitFor(request: Request, answering: Promise<void>): void {
    this.#count(request, 1);
    this.#whileBusy(answering, () => this.#count(request, -1));
  }

  #advance(): void {
    if (this.#isAdvancing) return;
    this.#isAdvancing = true;
    for (let next; (next = this.#waiting.peekFront()) && this.#mayStart(next);) {
      this.#waiting.shift();
      this.#follow(next, process(this.#core, next));
    }
    this.#isAdvancing = false;
    if (this.#busy + this.#waiting.length + this.#committing.length === 0) this.#close();
  }

  /** Publishes may follow each other into the engine, which keeps their order. Anything else waits for them. */
  #mayStart(request: Request): boolean {
    const inFlight = this.#committing.length;
    if (this.#busy > 0 || inFlight >= MAX_COMMITS_IN_FLIGHT) return false;
    return inFlight === 0 || (!request.refusal && this.#core.publisher.needsEngine(request.message.channel));
  }

  #follow(request: Request, outcome: Outcome): void {
    if (outcome instanceof Promise) this.#whileBusy(outcome, (refusal) => this.#follow(request, refusal));
    else if (!request.commit && this.#committing.length === 0) this.#answer(request, outcome);
    else this.#committing.add(request.commit ?? outcome, (refusal) => this.#answer(request, refusal));
  }

  #answer(request: Request, refusal: Refusal | undefined): void {
    const answering = answer(this.#core, request, refusal);
    if (answering) this.#whileBusy(answering, () => this.#count(request, -1));
    else this.#count(request, -1);
  }

  #whileBusy<T>(work: Promise<T>, then: (result: T) => void): void {
    this.#busy++;
    void work.then((result) => {
      then(result);
      this.#busy--;
      this.#advance();
    });
  }

  #count(request: Request, sign: number): void {
    const bytes = sign * (request.bytes + OVERHEAD_BYTES);
    this.#bytes += bytes;
    this.#core.heap.pendingInput += sign * request.bytes;
    request.link.countBacklog(bytes);
  }
}
