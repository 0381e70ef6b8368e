import type { ConcurrencyLimiter, Slot, SlotPool } from '../../application/ports/concurrency-limiter';
import { REFUSED, type Refusal, type StateId } from '../../application/ports/store';
import type { BulkheadSettings } from '../../domain/policies/bulkhead';

/** Slots in memory are all alike, so the pool itself stands for each. */
class MemorySlotPool implements SlotPool, Slot {
  readonly admitted = true;
  private taken = 0;

  constructor(private capacity: number) {}

  acquire(): Slot | Refusal {
    if (this.taken >= this.capacity) return REFUSED;
    this.taken++;
    return this;
  }

  release(): void {
    this.taken--;
  }

  running(): number {
    return this.taken;
  }

  isIdle(): boolean {
    return this.taken === 0;
  }

  reconfigure(settings: BulkheadSettings): void {
    this.capacity = settings.maxConcurrent;
  }
}

/** Bulkheads in this process's memory. */
export class MemoryConcurrencyLimiter implements ConcurrencyLimiter {
  open(_id: StateId, settings: BulkheadSettings): SlotPool {
    return new MemorySlotPool(settings.maxConcurrent);
  }
}
