import type { ResilienceOrchestrator } from '../application/orchestrator';
import type { Timer } from '../application/ports/clock';
import { seededRandom } from '../domain/seeded-random';
import type { OrchestratorOptions } from '../infrastructure/di/bind-resilience';
import { createOrchestrator } from '../infrastructure/di/create-orchestrator';
import { settle, VirtualClock } from './virtual-clock';

/** Jumps to its next timer whenever the promises have nothing left to do. */
class SkippingClock extends VirtualClock {
  private skipping = false;

  override setTimer(delayMs: number, callback: () => void): Timer {
    if (!this.skipping) void this.skip();
    return super.setTimer(delayMs, callback);
  }

  private async skip(): Promise<void> {
    this.skipping = true;
    try {
      do await settle();
      while (this.step(Infinity));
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
