/** A port's answer: at once from memory, or later from a remote store. */
export type Awaitable<T> = T | PromiseLike<T>;

/** By shape, since a promise from another realm (any of Node's own, under jest) fails `instanceof`. */
export function isPending<T>(answer: Awaitable<T>): answer is PromiseLike<T> {
  return typeof (answer as Partial<PromiseLike<T>> | undefined)?.then === 'function';
}

/** Whoever logs the faults that must not change a call's outcome. */
export interface FaultLog {
  fault(source: string, error: unknown): void;
}

/** Logs the rejection of an answer that nobody waits for. */
export function logIfRejected(log: FaultLog, source: string, answer: unknown): void {
  if (isPending(answer)) answer.then(undefined, (error: unknown) => log.fault(source, error));
}

/** Runs a step whose failure, now or later, must only be logged. */
export function guarded(log: FaultLog, source: string, step: () => unknown): void {
  try {
    logIfRejected(log, source, step());
  } catch (error) {
    log.fault(source, error);
  }
}
