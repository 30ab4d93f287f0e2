// Hooks may answer at once or later. These helpers chain such answers without making a promise for
// one that came at once, which keeps the usual message free of promises and of `await`.

export type MaybePromise<T> = T | Promise<T>;

/** Passes `value` to `next`: now if it is known, otherwise when it is. */
export function andThen<T, U>(value: MaybePromise<T>, next: (value: T) => MaybePromise<U>): MaybePromise<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** As `andThen`, for a step that takes its state as an argument and so needs no closure. */
export function proceed<T, State, U>(
  value: MaybePromise<T>,
  next: (value: T, state: State) => MaybePromise<U>,
  state: State,
): MaybePromise<U> {
  return value instanceof Promise ? proceedLater(value, next, state) : next(value, state);
}

function proceedLater<T, State, U>(
  value: Promise<T>,
  next: (value: T, state: State) => MaybePromise<U>,
  state: State,
): Promise<U> {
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
