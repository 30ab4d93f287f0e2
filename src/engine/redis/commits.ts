import { errorOf, type PerihelionError } from '../../errors/index.js';
import { Fifo } from '../../util/index.js';
import type { Commit, Conflict } from '../engine.js';
import { type PendingCommit, settle } from '../pending-commit.js';
import { Batch } from './batch.js';
import type { BatchResult, Welcome } from './inbox.js';
import type { Link } from './link.js';
import { placeOf, type RedisSettings } from './options.js';
import { scripts } from './script.js';

/** Redis adds this to an error that a script ran into; any other error reply means that the script never started. */
const FAILED_MIDWAY = /user_script/;

/**
 * The commits of one node. One batch is under way at a time, and what arrives meanwhile forms the next.
 * That keeps their order whatever happens to the connection. After a break, only one batch can be in doubt.
 */
export class Commits {
  readonly #waiting = new Fifo<PendingCommit>();
  #link: Link | undefined;
  #sent: Batch | undefined;
  /** A batch with posts whose callers were told that its outcome is unknown. */
  #abandoned: number | undefined;
  #lastNumber = 0;
  /** The last batch that Redis is known to have applied. */
  #lastApplied: number | undefined;
  #sendSoon: NodeJS.Immediate | undefined;
  #deadline: NodeJS.Timeout | undefined;
  #onIdle: (() => void) | undefined;

  constructor(private readonly settings: RedisSettings) {}

  add(commit: Commit): Promise<Conflict | undefined> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ commit, resolve, reject });
      if (!this.#sent) this.#sendSoon ??= setImmediate(() => this.#sendNext());
    });
  }

  /** Starts sending batches through `link`. Until this is called, commits wait. */
  sendThrough(link: Link): void {
    this.#link = link;
    this.#sendNext();
  }

  confirm(result: BatchResult): void {
    const batch = this.#sent;
    if (batch?.number !== result.batch) return;
    this.#lastApplied = batch.number;
    // The next batch leaves first, so that Redis works on it while this one is delivered.
    this.#finish();
    batch.resultsIn(result).forEach((each, index) => settle(batch.commits[index]!, each));
  }

  /** Fails the commits that have not been sent. The batch that has been sent waits a while for `recover`. */
  linkBroke(failure: PerihelionError): void {
    this.#link = undefined;
    while (this.#waiting.length > 0) this.#waiting.shift()!.reject(failure);
    if (!this.#sent) return this.#onIdle?.();
    const { timeout } = this.settings;
    if (this.#onIdle) this.#abandon('the connection broke as the server stopped');
    else this.#deadline = setTimeout(() => this.#abandon(`no connection for ${timeout} ms`), timeout);
  }

  /** Whether Redis still knows of every batch that it confirmed. */
  areRememberedIn({ remembered, outcome }: Welcome): boolean {
    return remembered && (outcome?.batch ?? 0) >= (this.#lastApplied ?? 0);
  }

  /** Whether other nodes may have received posts of this node that it will never confirm to itself. */
  mayHaveLostPosts(record: Welcome): boolean {
    if (this.#abandoned !== undefined && record.outcome?.batch === this.#abandoned) return true;
    return !this.areRememberedIn(record) && (this.#abandoned !== undefined || this.#sent?.hasPosts === true);
  }

  /** Settles the batch that was in doubt, by Redis's `record`. That is final, as the old link is fenced off. */
  recover(record: Welcome, current: Welcome): void {
    if (record.outcome) this.confirm(record.outcome);
    if (this.areRememberedIn(record)) {
      this.#fail(errorOf('REDIS_UNAVAILABLE', placeOf(this.settings), 'the connection broke'));
    } else {
      this.#abandon('Redis came back without its latest data');
    }
    this.#abandoned = undefined;
    this.#lastApplied = current.outcome?.batch;
    this.#lastNumber = Math.max(this.#lastNumber, this.#lastApplied ?? 0);
  }

  /** Resolves when every commit has settled. It does not wait for Redis to come back. */
  drain(): Promise<void> {
    if (!this.#link) this.#abandon('the server stopped while Redis was away');
    return new Promise((resolve) => {
      this.#onIdle = resolve;
      this.#sendNext();
    });
  }

  #sendNext(): void {
    clearImmediate(this.#sendSoon);
    this.#sendSoon = undefined;
    if (this.#sent) return;
    if (this.#waiting.length === 0) return this.#onIdle?.();
    if (!this.#link) return;
    const batch = (this.#sent = new Batch(++this.#lastNumber));
    while (this.#waiting.length > 0 && !batch.isFull) batch.add(this.#waiting.shift()!);
    void this.#send(batch, this.#link);
  }

  /** Only failures are handled here. The result comes through the inbox, in order with the posts of other nodes. */
  async #send(batch: Batch, link: Link): Promise<void> {
    try {
      if (!(await link.runAsNode(scripts.commit, batch.toArguments())) && this.#sent === batch)
        this.#fail(link.failure);
    } catch (thrown) {
      const error = thrown as PerihelionError;
      if (link.failure || this.#sent !== batch) return;
      if (error.code !== 'REDIS_REFUSED') link.break(error);
      else if (FAILED_MIDWAY.test(error.message)) this.#abandon('its script failed', error);
      else this.#fail(error);
    }
  }

  #abandon(reason: string, cause?: unknown): void {
    if (this.#sent?.hasPosts) this.#abandoned = this.#sent.number;
    const error = errorOf('REDIS_OUTCOME_UNKNOWN', placeOf(this.settings), reason);
    this.#fail(cause ? error.causedBy(cause) : error);
  }

  #fail(error: unknown): void {
    for (const pending of this.#sent?.commits ?? []) pending.reject(error);
    this.#finish();
  }

  #finish(): void {
    clearTimeout(this.#deadline);
    this.#sent = undefined;
    this.#sendNext();
  }
}
