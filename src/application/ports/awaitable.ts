/** A port's answer: at once from memory, or later from a remote store. */
export type Awaitable<T> = T | PromiseLike<T>;

/** By shape, since a promise from another realm (any of Node's own, under jest) fails `instanceof`. */
export function isPending<T>(answer: Awaitable<T>): answer is PromiseLike<T> {
  return typeof (answer as Partial<PromiseLike<T>> | undefined)?.then === 'function';
}
