import { type Changes, type Conflict, NO_CHANGES, type Stamp } from '../engine/engine.js';
import type { Core } from '../server/core.js';
import { Fifo } from '../util/fifo.js';
import type { MaybePromise } from '../util/maybe-promise.js';
import { Sequence } from '../util/sequence.js';
import { currentTransaction, outside } from './ambient.js';
import type { Effect } from './effect.js';

/** The one way in for everything that clients can observe: commits effects, and applies them in commit order. */
export class Committer {
  readonly #core: Core;
  /** Committed effects that wait for a slow hook, their own or that of one ahead. */
  readonly #screening = new Sequence();
  /** How many of those each channel has. Publishes elsewhere need not wait for them. */
  readonly #screeningByChannel = new Map<string | undefined, number>();
  /** Effects that hooks commit while another is being applied, which must reach everyone first. */
  readonly #deferred = new Fifo<() => void>();
  #isApplying = false;

  constructor(core: Core) {
    this.#core = core;
  }

  /** Leaves the effect to the running task's transaction. False if there is none. */
  hold(effect: Effect): boolean {
    const transaction = currentTransaction(this.#core.scheduler);
    transaction?.hold(effect);
    return transaction !== undefined;
  }

  /** Makes a change on this node in its turn, or when the running task commits. */
  applyOrHold(apply: () => unknown): void {
    if (!this.hold({ apply })) void this.inTurn(apply);
  }

  /** Runs `action` now, unless a hook has been called in the middle of an effect: then after that and its like. */
  inTurn<T>(action: () => MaybePromise<T>): MaybePromise<T> {
    return this.#isApplying ? new Promise((resolve) => this.#deferred.push(() => resolve(action()))) : action();
  }

  /** Commits one effect. Only one that has to be stored or sent to other nodes takes a promise. */
  commit(effect: Effect): Promise<unknown> | undefined {
    if (!effect.post) return void this.admit(effect, undefined);
    return this.#submit(NO_CHANGES, [effect], false);
  }

  commitTransaction(changes: Changes, effects: readonly Effect[]): Promise<Conflict | undefined> {
    const { node } = this.#core;
    const commit = this.#submit(changes, effects, true);
    if (!node.isClustered || effects.length === 0) return commit;
    // A subscription that the task has made is in force everywhere by the time the task settles.
    return commit.then(async (conflict) => conflict ?? void (await node.followingAll()));
  }

  /**
   * Applies an effect that is committed. A task's effects keep their order across channels too.
   * Nobody waits for a slow hook here, because that hook may be waiting for a publish or a task.
   */
  admit(effect: Effect, stamp: Stamp | undefined, isFromTask = false): void {
    const { channelId } = effect;
    const isWanted = effect.screen ? outside(() => effect.screen?.() ?? true) : true;
    const mustWait = this.#screening.length > 0 && (isFromTask || this.#screeningByChannel.has(channelId));
    if (!mustWait && !(isWanted instanceof Promise)) return isWanted ? this.#apply(effect, stamp) : undefined;

    this.#countScreening(channelId, 1);
    this.#screening.add(isWanted, (isWanted) => {
      if (isWanted) this.#apply(effect, stamp);
      this.#countScreening(channelId, -1);
    });
  }

  async #submit(changes: Changes, effects: readonly Effect[], isFromTask: boolean): Promise<Conflict | undefined> {
    const { lifecycle, hooks } = this.#core;
    const engine = await lifecycle.engine();
    const startedAt = performance.now();
    const conflict = await engine.commit({
      reads: changes.reads,
      lists: changes.lists,
      writes: changes.writes,
      posts: effects.flatMap((effect) => effect.post ?? []),
      committed: (stamps) => {
        let index = 0;
        for (const effect of effects) this.admit(effect, effect.post && stamps[index++], isFromTask);
      },
    });
    hooks.tell('A committed listener', hooks.listeners, (listener) =>
      listener.committed?.(performance.now() - startedAt),
    );
    return conflict;
  }

  #apply(effect: Effect, stamp: Stamp | undefined): void {
    if (this.#isApplying) return void this.#deferred.push(() => effect.apply(stamp));
    this.#isApplying = true;
    this.#run(() => effect.apply(stamp));
    for (let next; (next = this.#deferred.shift());) this.#run(next);
    this.#isApplying = false;
  }

  #run(apply: () => void): void {
    try {
      outside(apply);
      this.#core.outbox.enforceTotal();
    } catch (error) {
      this.#core.hooks.report(error, 'Applying a commit');
    }
  }

  #countScreening(channelId: string | undefined, change: number): void {
    const count = (this.#screeningByChannel.get(channelId) ?? 0) + change;
    if (count > 0) this.#screeningByChannel.set(channelId, count);
    else this.#screeningByChannel.delete(channelId);
  }
}
