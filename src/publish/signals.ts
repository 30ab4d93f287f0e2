import { errorOf } from '../errors/index.js';
import { signalTopic, type Topics } from '../registry/index.js';
import type { Hooks, Node } from '../runtime/index.js';
import type { Effect } from '../scheduler/index.js';
import { excluding, including, NONE } from '../util/index.js';
import type { Committer } from './committer.js';

export interface SignalListener {
  receive?(text: string): unknown;
  /** Signals from other nodes may have been lost. */
  missed?(): unknown;
}

export interface SignalHeader {
  readonly op: 'signal';
  readonly name: string;
}

type Needs = { node: Node; hooks: Hooks; topics: Topics; committer: Committer };

/** Text that an extension sends to its copies on every node, in commit order. No client can see or forge it. */
export class Signals {
  readonly #needs: Needs;
  readonly #listeners = new Map<string, readonly SignalListener[]>();

  /** @internal */
  constructor(needs: Needs) {
    this.#needs = needs;
  }

  /** Reaches the listeners of `name` on all nodes, this one included. Inside a task, it is sent at the commit. */
  async send(name: string, text: string): Promise<void> {
    if (typeof text !== 'string') throw errorOf('INVALID_ARGUMENT', 'the signal', 'a string');
    const { committer, node } = this.#needs;
    const header = node.isClustered ? JSON.stringify({ op: 'signal', name } satisfies SignalHeader) : undefined;
    const post = header === undefined ? undefined : { topics: [signalTopic(name)], header, body: text };
    const effect = { ...this.#effectOf(name, text), post };
    await committer.commitOrDefer(effect);
  }

  /** Resolves once every later signal will arrive. If it rejects, the listener stays, and you can call it again. */
  async addListener(name: string, listener: SignalListener): Promise<void> {
    const listeners = this.#listeners.get(name);
    if (!listeners?.includes(listener)) this.#listeners.set(name, including(listeners ?? NONE, listener));
    if (!listeners) this.#needs.topics.follow(signalTopic(name));
    await this.#needs.topics.following(signalTopic(name));
  }

  removeListener(name: string, listener: SignalListener): void {
    const others = excluding(this.#listeners.get(name) ?? NONE, listener);
    if (others.length > 0) this.#listeners.set(name, others);
    else if (this.#listeners.delete(name)) this.#needs.topics.unfollow(signalTopic(name));
  }

  /** @internal Takes a signal that another node has committed. */
  receive({ name }: SignalHeader, text: string): void {
    this.#needs.committer.committed(this.#effectOf(name, text), undefined, true);
  }

  /** @internal */
  missed(): void {
    this.#needs.hooks.tell('A signal listener', [...this.#listeners.values()].flat(), (each) => each.missed?.());
  }

  #effectOf(name: string, text: string): Effect {
    const { hooks } = this.#needs;
    return {
      apply: () => hooks.tell('A signal listener', this.#listeners.get(name) ?? NONE, (each) => each.receive?.(text)),
    };
  }
}
