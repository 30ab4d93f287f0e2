/** Settles as `promise` does. If that takes more than `milliseconds`, it settles with what `onTimeout` returns. */
export function withDeadline<T, Late = undefined>(
  promise: Promise<T>,
  milliseconds: number,
  onTimeout?: () => Late | Promise<Late>,
): Promise<T | Late> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(Promise.resolve().then(onTimeout)), milliseconds);
    void promise.then(resolve, reject).then(() => clearTimeout(timer));
  });
}
