import { LatencyHistogram } from '../../../domain/collections/latency-histogram';
import { ResilienceError } from '../../../domain/errors';
import type { RecentCalls } from '../../calls/contract/handles';
import type { StateSelector, StrategyEnvironment } from '../../calls/contract/strategy';
import type { NamedStates } from '../../calls/policy-catalog';
import type { Verdict } from '../../ports/breaker-store';
import type { Clock } from '../../ports/clock';
import type { PolicyState } from '../../ports/store';

/** A kind of state of its own, so that `statsWindow` is no part of the breaker's settings, and no store sees it. */
const KIND = 'circuitBreaker.recent';
const SLICES = 10;
const COUNTS = ['successes', 'failures', 'timeouts', 'ignored', 'rejections'] as const;

interface Settings {
  readonly windowMs: number;
}

/** What happened in a tenth of the window. */
class Slice {
  successes = 0;
  failures = 0;
  timeouts = 0;
  ignored = 0;
  rejections = 0;
  readonly latencies = new LatencyHistogram();

  constructor(readonly openedAt: number) {}
}

/** The calls that came to a breaker within its `statsWindow`. */
export class CallWindow implements PolicyState<Settings> {
  /** Oldest first. */
  private slices: Slice[] = [];
  private running = 0;

  constructor(
    private settings: Settings,
    private readonly clock: Clock,
  ) {}

  begin(): this {
    this.running++;
    return this;
  }

  /** `latencyMs` is undefined when the attempt's duration says nothing of the dependency. */
  end(verdict: Verdict, outcome: unknown, latencyMs: number | undefined): void {
    const slice = this.newest();
    this.running--;
    if (latencyMs !== undefined) slice.latencies.add(latencyMs);
    if (verdict === 'success') slice.successes++;
    else if (verdict === 'ignored') slice.ignored++;
    else {
      slice.failures++;
      if (outcome instanceof ResilienceError && outcome.code === 'timeout') slice.timeouts++;
    }
  }

  refused(): void {
    this.newest().rejections++;
  }

  current(): readonly Slice[] {
    const since = this.clock.now() - this.settings.windowMs;
    return (this.slices = this.slices.filter(({ openedAt }) => openedAt > since));
  }

  isIdle(): boolean {
    return this.running === 0 && this.current().length === 0;
  }

  reconfigure(settings: Settings): void {
    this.settings = settings;
  }

  private newest(): Slice {
    const now = this.clock.now();
    const last = this.slices.at(-1);
    if (last !== undefined && now - last.openedAt < this.settings.windowMs / SLICES) return last;
    const slice = new Slice(now);
    this.slices = [...this.current(), slice];
    return slice;
  }
}

export function callWindows(environment: StrategyEnvironment, windowMs: number): StateSelector<CallWindow> {
  return environment.state({ windowMs }, (_, settings) => new CallWindow(settings, environment.clock), KIND);
}

/** The sum of every window that a name reaches. Undefined if none of its breakers has a `statsWindow`. */
export function recentCallsOf(states: NamedStates): RecentCalls | undefined {
  if (states.namesOf(KIND).length === 0) return undefined;
  const counts = { successes: 0, failures: 0, timeouts: 0, ignored: 0, rejections: 0 };
  const all = new LatencyHistogram();
  for (const slice of states.of<CallWindow>(KIND).flatMap((window) => window.current())) {
    for (const count of COUNTS) counts[count] += slice[count];
    all.addAll(slice.latencies);
  }
  const at = (percent: number): number => all.percentile(percent);
  return { ...counts, latency: { mean: all.mean, p50: at(50), p90: at(90), p99: at(99), max: at(100) } };
}
