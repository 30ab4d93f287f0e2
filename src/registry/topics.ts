// Nodes address each other by topic. A channel or a node has its id as its topic. Only a channel's topic
// starts with a slash, so a client cannot name any other kind of topic.
import type { Node } from '../runtime/index.js';
import type { MaybePromise } from '../util/index.js';

export const userTopic = (user: string): string => `user:${user}`;
export const browserTopic = (browserId: string): string => `browser:${browserId}`;
export const signalTopic = (name: string): string => `signal:${name}`;

/** The topics that this node follows, so that other nodes send it their posts. Without a cluster it does nothing. */
export class Topics {
  /** The topics whose `cluster.follow` is still under way, or has failed. */
  readonly #pending = new Map<string, Promise<void> | 'failed'>();

  constructor(private readonly node: Node) {}

  follow(topic: string): void {
    const { cluster } = this.node;
    if (!cluster) return;
    const following = this.node.engine().then(() => cluster.follow(topic));
    this.#pending.set(topic, following);
    following.then(
      () => this.#pending.get(topic) === following && this.#pending.delete(topic),
      () => this.#pending.get(topic) === following && this.#pending.set(topic, 'failed'),
    );
  }

  unfollow(topic: string): void {
    const { cluster } = this.node;
    if (!cluster) return;
    this.#pending.delete(topic);
    // It waits for the engine as `follow` does, so that it cannot overtake an earlier `follow`.
    this.node.engine().then(() => cluster.unfollow(topic), ignore);
  }

  /** Resolves once all nodes know that this one follows the topic. Returns `undefined` if they know already. */
  following(topic: string): Promise<void> | undefined {
    if (this.#pending.get(topic) === 'failed') this.follow(topic);
    return this.#pending.get(topic) as Promise<void> | undefined;
  }

  followingAll(): Promise<unknown> | undefined {
    if (this.#pending.size === 0) return undefined;
    return Promise.allSettled([...this.#pending.values()].filter((state) => state !== 'failed'));
  }

  isFollowedAnywhere(topic: string): MaybePromise<boolean> {
    return this.node.cluster?.isFollowed(topic).catch(() => false) ?? false;
  }
}

const ignore = (): void => {};
