import type { ResilienceOrchestrator } from '../application/calls/contract/orchestrator';
import type { Timer, TimerOptions } from '../application/ports/clock';
import { seededRandom } from '../domain/seeded-random';
import type { OrchestratorOptions } from '../infrastructure/di/bind-resilience';
import { createOrchestrator } from '../infrastructure/di/create-orchestrator';
import { settle, VirtualClock } from '../infrastructure/time/virtual-clock';

/** Jumps to its next timer whenever the promises have nothing left to do. */
class SkippingClock extends VirtualClock {
  private skipping = false;

  /** Timers that somebody waits for. Those in the background, such as health checks, would go on for ever. */
  private readonly awaited = new Set<Timer>();

  override setTimer(delayMs: number, callback: () => void, options?: TimerOptions): Timer {
    if (options?.background) return super.setTimer(delayMs, callback);
    const timer = super.setTimer(delayMs, () => (this.awaited.delete(timer), callback()));
    this.awaited.add(timer);
    if (!this.skipping) void this.skip();
    return { dueAt: timer.dueAt, cancel: () => (this.awaited.delete(timer), timer.cancel()) };
  }

  private async skip(): Promise<void> {
    this.skipping = true;
    try {
      do await settle();
      while (this.awaited.size > 0 && this.step(Infinity));
    } finally {
      this.skipping = false;
    }
  }
}

/**
 * A real orchestrator that never really waits, has seeded jitter and logs nothing. Backoffs and timeouts pass as
 * soon as nothing else is happening, so it suits mocked work: a timeout would not wait for real I/O.
 */
export function createTestOrchestrator(options: OrchestratorOptions = {}): ResilienceOrchestrator {
  const ignore = (): void => undefined;
  return createOrchestrator({
    ...options,
    clock: options.clock ?? new SkippingClock(),
    random: options.random ?? seededRandom(1),
    logger: options.logger ?? { debug: ignore, warn: ignore },
  });
}
