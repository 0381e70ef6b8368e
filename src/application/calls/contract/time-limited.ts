import { TimeoutError } from '../../../domain/errors';
import type { Clock, Timer, TimerOptions } from '../../ports/clock';

const limits = new WeakMap<AbortSignal, number>();

/** The milliseconds that `timeLimited` has given the work with this signal. */
export function limitOf(signal: AbortSignal | undefined): number | undefined {
  return signal && limits.get(signal);
}

/** Runs work that is no call, such as a health check. Past the limit it aborts the signal and rejects with `TimeoutError`. */
export function timeLimited<T>(
  clock: Clock,
  limit: { readonly policyName: string; readonly timeoutMs: number } & TimerOptions,
  work: (signal: AbortSignal) => T,
): Promise<Awaited<T>> {
  const controller = new AbortController();
  let timer: Timer;
  limits.set(controller.signal, limit.timeoutMs);
  return new Promise<Awaited<T>>((resolve, reject) => {
    const expire = (): void => {
      const error = new TimeoutError(limit);
      reject(error);
      controller.abort(error);
    };
    timer = clock.setTimer(limit.timeoutMs, expire, limit);
    Promise.resolve(work(controller.signal)).then(resolve, reject);
  }).finally(() => timer.cancel());
}
