export type Reaction<Value, Next> = ((value: Value) => Next | PromiseLike<Next>) | null | undefined;

/**
 * A lazy promise. It calls `watch` only when someone awaits it or adds a callback, and then follows what that returns.
 * Until then no rejection can go unhandled, and the code that made it knows that nobody is waiting for the result.
 */
export class WatchedPromise<T> extends Promise<T> {
  readonly #watch: () => Promise<T>;
  #promise: Promise<T> | undefined;

  constructor(watch: () => Promise<T>) {
    super(() => {});
    this.#watch = watch;
  }

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  // oxlint-disable-next-line unicorn/no-thenable -- it is a promise
  override then<A = T, B = never>(fulfilled?: Reaction<T, A>, rejected?: Reaction<unknown, B>): Promise<A | B> {
    return (this.#promise ??= this.#watch()).then(fulfilled, rejected);
  }
}
