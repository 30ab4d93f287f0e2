import type { Post, Stamp } from '../engine/index.js';
import type { MaybePromise } from '../util/index.js';

/** Something that clients can observe: a publish, a delivery, a change of subscription, a disconnect. */
export interface Effect {
  /** For a publish, its channel. Later publishes on that channel must not overtake it. */
  readonly channelId?: string;
  /** What must be stored, or sent to other nodes, in the same commit. */
  readonly post?: Post;
  /** Runs the hooks that are asked only after the commit. False drops the effect. It never throws or rejects. */
  screen?(): MaybePromise<boolean>;
  /** Makes it happen on this node. */
  apply(stamp: Stamp | undefined): void;
}
