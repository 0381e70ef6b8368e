import type { Timer } from '../../../application/ports/clock';
import type { ConcurrencyLimiter, SlotPool } from '../../../application/ports/concurrency-limiter';
import type { StateId } from '../../../application/ports/store';
import type { BulkheadSettings } from '../../../domain/policies/bulkhead';
import { MemoryConcurrencyLimiter } from '../../memory/concurrency-limiter';
import { RedisStore } from '../redis-store';
import { SharedPool } from './shared-pool';

/** So that one renewal can be lost without a lease ending. */
const RENEWALS_PER_LEASE = 3;

/** Bulkheads whose slots are leases in Redis. It renews them for as long as their work runs. */
export class RedisConcurrencyLimiter extends RedisStore implements ConcurrencyLimiter {
  private readonly busy = new Set<SharedPool>();
  private timer: Timer | undefined = undefined;

  open(id: StateId, settings: BulkheadSettings): SlotPool {
    if (settings.scope === 'process') return new MemoryConcurrencyLimiter().open(id, settings);
    this.link.onUp.add(this.renew);
    return new SharedPool(this.link, id, settings, this.watch);
  }

  private readonly watch = (pool: SharedPool): void => {
    const { clock, settings } = this.link;
    if (pool.isIdle()) return void this.busy.delete(pool);
    this.busy.add(pool);
    this.timer ??= clock.setTimer(settings.lease / RENEWALS_PER_LEASE, this.renew, { background: true });
  };

  // During an outage no round begins, so the timer rests until Redis is back.
  private readonly renew = (): void => {
    this.timer?.cancel();
    this.timer = undefined;
    for (const pool of this.busy) {
      if (pool.isIdle()) this.busy.delete(pool);
      else pool.renew();
    }
  };
}
