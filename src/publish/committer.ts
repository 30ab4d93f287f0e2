import type { Queues } from '../delivery/index.js';
import { type Changes, type Conflict, NO_CHANGES, type Stamp } from '../engine/index.js';
import type { Topics } from '../registry/index.js';
import type { Hooks, Node } from '../runtime/index.js';
import { currentTransaction, type Effect, outside, type Scheduler } from '../scheduler/index.js';
import { addToCount, Fifo, type MaybePromise, Sequence } from '../util/index.js';

type Needs = { node: Node; hooks: Hooks; scheduler: Scheduler; topics: Topics; queues: Queues };

/** Commits effects, and applies them in commit order, whether this node or another has committed them. */
export class Committer {
  /** Committed effects that wait for a slow hook, and those that must not overtake them. */
  readonly #waiting = new Sequence();
  /** How many of those effects each channel has. A publish on another channel does not wait for them. */
  readonly #waitingByChannel = new Map<string | undefined, number>();
  /** What hooks have asked for while an effect was being applied. It waits until that effect has reached everyone. */
  readonly #nested = new Fifo<() => void>();
  #isApplying = false;

  constructor(private readonly needs: Needs) {}

  get isInTask(): boolean {
    return currentTransaction(this.needs.scheduler) !== undefined;
  }

  /** Adds the effect to the running task's transaction. Returns false if no task is running. */
  defer(effect: Effect): boolean {
    const transaction = currentTransaction(this.needs.scheduler);
    transaction?.defer(effect);
    return transaction !== undefined;
  }

  /** Makes a change on this node: at the commit if a task is running, and otherwise as `betweenEffects` does. */
  applyOrDefer(apply: () => unknown): void {
    if (!this.defer({ apply })) void this.betweenEffects(apply);
  }

  /**
   * Runs `action` now. If a hook calls this while an effect is being applied, the action waits until that effect has
   * reached everyone, and until the actions that were asked for before it have run.
   */
  betweenEffects<T>(action: () => MaybePromise<T>): MaybePromise<T> {
    return this.#isApplying ? new Promise((resolve) => this.#nested.push(() => resolve(action()))) : action();
  }

  /** Commits one effect. Returns a promise only if the effect has to be stored or sent to other nodes. */
  commit(effect: Effect): Promise<unknown> | undefined {
    if (!effect.post) return void this.committed(effect, undefined);
    return this.#submit(NO_CHANGES, [effect], false);
  }

  commitOrDefer(effect: Effect): Promise<unknown> | undefined {
    return this.defer(effect) ? undefined : this.commit(effect);
  }

  commitTransaction(changes: Changes, effects: readonly Effect[]): Promise<Conflict | undefined> {
    const { node, topics } = this.needs;
    const commit = this.#submit(changes, effects, true);
    if (!node.isClustered || effects.length === 0) return commit;
    // A subscription that the task has made must be in force on every node by the time the task settles.
    return commit.then(async (conflict) => conflict ?? void (await topics.followingAll()));
  }

  /**
   * Applies an effect that this node or another has committed. The effects of a task keep their order across channels.
   * The caller does not wait for a slow hook, because that hook may itself be waiting for a publish or a task.
   */
  committed(effect: Effect, stamp: Stamp | undefined, isFromTask = false): void {
    const { channelId } = effect;
    const isWanted = effect.screen ? outside(() => effect.screen?.() ?? true) : true;
    const mustWait = this.#waiting.length > 0 && (isFromTask || this.#waitingByChannel.has(channelId));
    if (!mustWait && !(isWanted instanceof Promise)) return isWanted ? this.#apply(effect, stamp) : undefined;

    addToCount(this.#waitingByChannel, channelId, 1);
    this.#waiting.add(isWanted, (isWanted) => {
      if (isWanted) this.#apply(effect, stamp);
      addToCount(this.#waitingByChannel, channelId, -1);
    });
  }

  async #submit(changes: Changes, effects: readonly Effect[], isFromTask: boolean): Promise<Conflict | undefined> {
    const { node, hooks } = this.needs;
    const engine = await node.engine();
    const startedAt = performance.now();
    const conflict = await engine.commit({
      reads: changes.reads,
      lists: changes.lists,
      writes: changes.writes,
      posts: effects.flatMap((effect) => effect.post ?? []),
      committed: (stamps) => {
        let index = 0;
        for (const effect of effects) this.committed(effect, effect.post && stamps[index++], isFromTask);
      },
    });
    hooks.tell('A committed listener', hooks.listeners, (each) => each.committed?.(performance.now() - startedAt));
    return conflict;
  }

  #apply(effect: Effect, stamp: Stamp | undefined): void {
    if (this.#isApplying) return void this.#nested.push(() => effect.apply(stamp));
    this.#isApplying = true;
    this.#run(() => effect.apply(stamp));
    for (let next; (next = this.#nested.shift());) this.#run(next);
    this.#isApplying = false;
  }

  #run(apply: () => void): void {
    try {
      outside(apply);
      this.needs.queues.enforceTotal();
    } catch (error) {
      this.needs.hooks.report(error, 'Applying a commit');
    }
  }
}
