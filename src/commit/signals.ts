import { errorOf } from '../errors/error.js';
import type { Core } from '../server/core.js';
import { excluding, including, NONE } from '../util/lists.js';
import type { Effect } from './effect.js';

export interface SignalListener {
  receive?(text: string): unknown;
  /** Signals from other nodes may have been lost. */
  missed?(): unknown;
}

/** @internal */
export interface SignalOrder {
  readonly op: 'signal';
  readonly name: string;
}

const topicOf = (name: string): string => `signal:${name}`;

/** Text that extensions send to themselves on every node, in commit order. No client can see or forge it. */
export class Signals {
  readonly #core: Core;
  readonly #listeners = new Map<string, readonly SignalListener[]>();

  /** @internal */
  constructor(core: Core) {
    this.#core = core;
  }

  /** Reaches the listeners of `name` on all nodes, this one included. A task holds it until its commit. */
  async send(name: string, text: string): Promise<void> {
    if (typeof text !== 'string') throw errorOf('INVALID_ARGUMENT', 'the signal', 'a string');
    const { committer, node } = this.#core;
    const order: SignalOrder = { op: 'signal', name };
    const post = node.isClustered ? { topics: [topicOf(name)], header: JSON.stringify(order), body: text } : undefined;
    const effect = { ...this.#effectOf(name, text), post };
    if (!committer.hold(effect)) await committer.commit(effect);
  }

  /** Resolves once every later signal will arrive. If it rejects the listener stays, and it can be called again. */
  async addListener(name: string, listener: SignalListener): Promise<void> {
    const listeners = this.#listeners.get(name);
    if (!listeners?.includes(listener)) this.#listeners.set(name, including(listeners ?? NONE, listener));
    if (!listeners) this.#core.node.follow(topicOf(name));
    await this.#core.node.following(topicOf(name));
  }

  removeListener(name: string, listener: SignalListener): void {
    const others = excluding(this.#listeners.get(name) ?? NONE, listener);
    if (others.length > 0) this.#listeners.set(name, others);
    else if (this.#listeners.delete(name)) this.#core.node.unfollow(topicOf(name));
  }

  /** @internal One that another node has committed. */
  receive({ name }: SignalOrder, text: string): void {
    this.#core.committer.admit(this.#effectOf(name, text), undefined, true);
  }

  /** @internal */
  missed(): void {
    this.#core.hooks.tell('A signal listener', [...this.#listeners.values()].flat(), (each) => each.missed?.());
  }

  #effectOf(name: string, text: string): Effect {
    const { hooks } = this.#core;
    return {
      apply: () => hooks.tell('A signal listener', this.#listeners.get(name) ?? NONE, (each) => each.receive?.(text)),
    };
  }
}
