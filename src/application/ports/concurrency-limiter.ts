import type { BulkheadSettings } from '../../domain/policies/bulkhead';
import type { Awaitable } from './awaitable';
import type { Permit, PolicyState, Refusal, Store } from './store';

/** Leave to run one piece of work. */
export interface Slot extends Permit {
  /** Gives the slot back, exactly once, when the work has ended. */
  release(): Awaitable<void>;
}

/** The slots of one bulkhead. The orchestrator does any waiting. */
export interface SlotPool extends PolicyState<BulkheadSettings> {
  /** Takes a slot. A pool shared with other processes puts `retryAfterMs` in a refusal, to be asked again. */
  acquire(): Awaitable<Slot | Refusal>;
  /** How many slots are taken, as last known in this process. */
  running(): number;
}

/** Makes bulkheads. */
export type ConcurrencyLimiter = Store<BulkheadSettings, SlotPool>;
