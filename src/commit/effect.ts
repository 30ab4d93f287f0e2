import type { Changes, Conflict, Post, Stamp } from '../engine/engine.js';
import type { MaybePromise } from '../util/maybe-promise.js';

/** Something that clients can observe: a publish, a delivery, a change of subscription, a disconnect. */
export interface Effect {
  /** The channel published to, if any: later publishes there must not overtake this one. */
  readonly channelId?: string;
  /** What must be stored, or sent to other nodes, in the same commit. */
  readonly post?: Post;
  /** Runs the hooks that wait for the commit. False drops the effect. Never throws or rejects. */
  screen?(): MaybePromise<boolean>;
  /** Makes it happen on this node. */
  apply(stamp: Stamp | undefined): void;
}

/** Commits a transaction, and applies its effects outside it. Resolves to the conflict if there was one. */
export type CommitTransaction = (changes: Changes, effects: readonly Effect[]) => Promise<Conflict | undefined>;
