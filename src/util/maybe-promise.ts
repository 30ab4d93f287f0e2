// Hooks may answer at once or later. These helpers chain such answers without making a promise for
// one that came at once, which keeps the usual message free of promises and of `await`.

export type MaybePromise<T> = T | Promise<T>;
type Step<Value, State, Result> = (value: Value, state: State) => MaybePromise<Result>;

export function isThenable<T>(value: T | PromiseLike<T>): value is PromiseLike<T> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<T>).then === 'function';
}

/** Passes `value` to `next`: now if it is known, otherwise when it is. A step that is given `state` needs no closure. */
export function andThen<T, U, State = undefined>(
  value: MaybePromise<T>,
  next: Step<T, State, U>,
  state?: State,
): MaybePromise<U> {
  return value instanceof Promise ? later(value, next, state as State) : next(value, state as State);
}

/** Kept out of `andThen`, because V8 allocates a scope for each call of a function that contains a closure. */
function later<T, U, State>(value: Promise<T>, next: Step<T, State, U>, state: State): Promise<U> {
  return value.then((late) => next(late, state));
}

/** Asks about each item in turn, and stops at the first answer that is not `undefined`. */
export function firstAnswer<Item, Answer>(
  items: readonly Item[],
  ask: (item: Item) => MaybePromise<Answer | undefined>,
  from = 0,
): MaybePromise<Answer | undefined> {
  for (let index = from; index < items.length; index++) {
    const answer = ask(items[index] as Item);
    if (answer === undefined) continue;
    if (!(answer instanceof Promise)) return answer;
    return answer.then((late) => (late === undefined ? firstAnswer(items, ask, index + 1) : late));
  }
  return undefined;
}
