import { LinkedList } from '../../../domain/collections/linked-list';
import type { RateLimitSettings } from '../../../domain/policies/rate-limit';
import { ROUNDING, type Meter } from './meter';

/** Remembers each admission for one period: at most `limit` entries. */
export class SlidingLog implements Meter {
  private readonly log = new LinkedList<{ readonly at: number; cost: number }>();
  private taken = 0;

  constructor(private settings: RateLimitSettings) {}

  take(cost: number, now: number): number {
    let missing = this.prune(now) + cost - this.settings.limit;
    for (let link = this.log.first; missing > 0 && link !== undefined; link = link.next) {
      missing -= link.value.cost;
      if (missing <= 0) return link.value.at + this.settings.period - now;
    }
    this.log.push({ at: now, cost });
    this.taken += cost;
    return 0;
  }

  refund(cost: number, takenAt: number, now: number): void {
    this.prune(now);
    let link = this.log.last;
    while (link !== undefined && link.value.at > takenAt + ROUNDING) link = link.previous;
    for (let owed = cost; owed > 0 && link !== undefined;) {
      const { value, previous } = link;
      const part = Math.min(owed, value.cost);
      value.cost -= part;
      this.taken -= part;
      owed -= part;
      if (value.cost === 0) link.stop();
      link = previous;
    }
  }

  available(now: number): number {
    return Math.max(0, this.settings.limit - this.prune(now));
  }

  isIdle(now: number): boolean {
    return this.prune(now) === 0;
  }

  reconfigure(settings: RateLimitSettings, now: number): void {
    this.prune(now);
    this.settings = settings;
  }

  /** Forgets what is a period old, and returns how many permits still count. */
  private prune(now: number): number {
    const horizon = now + ROUNDING - this.settings.period;
    for (let link = this.log.first; link !== undefined && link.value.at <= horizon; link = this.log.first) {
      this.taken -= link.value.cost;
      link.stop();
    }
    return this.taken;
  }
}
