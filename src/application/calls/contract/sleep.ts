import type { Clock } from '../../ports/clock';
import type { StrategyContext } from './strategy';

/** Waits on the clock. If the context is cancelled first, it rejects with the reason and leaves no timer. */
export function sleep(clock: Clock, delayMs: number, context: StrategyContext): Promise<void> {
  if (context.cancellation !== undefined) return Promise.reject(context.cancellation.reason);
  return new Promise((resolve, reject) => {
    const watch = context.watch(({ reason }) => {
      timer.cancel();
      reject(reason);
    });
    const timer = clock.setTimer(
      delayMs,
      () => {
        watch.stop();
        resolve();
      },
      context.call.timerOptions,
    );
  });
}
