export type Reaction<Value, Next> = ((value: Value) => Next | PromiseLike<Next>) | null | undefined;

/**
 * Stands for the promise that `watch` gives, and calls that only once someone waits for it or adds a callback.
 * Until then there is no rejection that could go unhandled, and its maker knows that nobody would hear of one.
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
