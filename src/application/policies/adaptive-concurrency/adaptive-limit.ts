import type { AdaptiveSettings } from '../../../domain/policies/adaptive-concurrency';
import type { Clock } from '../../ports/clock';
import type { Slot } from '../../ports/concurrency-limiter';
import { FORGOTTEN_AFTER_MS, REFUSED, type PolicyState, type Refusal } from '../../ports/store';
import { HeadroomFinder } from './headroom-finder';
import type { Ending, LimitFinder } from './limit-finder';
import { RoundFinder } from './round-finder';

const WATCH_STALLS_MS = 1000;

function finderFor(settings: AdaptiveSettings): LimitFinder {
  const { algorithm } = settings;
  return algorithm === 'headroom' ? new HeadroomFinder(settings) : new RoundFinder(settings, algorithm);
}

/** Slots whose number follows the dependency. */
export class AdaptiveLimit implements PolicyState<AdaptiveSettings>, Slot {
  readonly admitted = true;
  running = 0;
  /** As it was last announced. */
  limit: number;
  /** False for a server's own requests, where a stall is the very overload to watch for. */
  ignoresStalls = true;
  private latest = -Infinity;
  private finder: LimitFinder;
  private askedAt = -Infinity;

  constructor(
    private settings: AdaptiveSettings,
    private readonly clock: Pick<Clock, 'now' | 'stalledMs'>,
    private readonly onChange: (from: number, to: number) => void,
  ) {
    this.finder = finderFor(settings);
    this.limit = this.finder.limit;
  }

  acquire(): Slot | Refusal {
    this.askedAt = this.now();
    const admits = this.finder.admits(this.running, this.askedAt);
    if (admits) this.running++;
    this.announce();
    return admits ? this : REFUSED;
  }

  /** Notes that an admitted call starts, and gives the time. It follows its admission within the same tick. */
  start(): number {
    this.finder.started(this.askedAt);
    return this.askedAt;
  }

  release(): void {
    this.running--;
  }

  record(call: Ending): void {
    this.finder.ended(call, this.running, this.now());
    this.announce();
  }

  isIdle(): boolean {
    if (this.running > 0) return false;
    return this.limit >= this.settings.initialLimit || this.now() - this.askedAt >= FORGOTTEN_AFTER_MS;
  }

  reconfigure(settings: AdaptiveSettings): void {
    if (settings.algorithm === this.settings.algorithm) this.finder.reconfigure(settings);
    else this.finder = finderFor(settings);
    this.settings = settings;
    this.announce();
  }

  /** A time that stands still while this process is stalled. */
  private now(): number {
    const now = this.clock.now();
    const stalledMs = this.ignoresStalls ? this.clock.stalledMs?.(now, WATCH_STALLS_MS) : undefined;
    return (this.latest = Math.max(this.latest, now - (stalledMs ?? 0)));
  }

  private announce(): void {
    const [from, to] = [this.limit, this.finder.limit];
    this.limit = to;
    if (from !== to) this.onChange(from, to);
  }
}
