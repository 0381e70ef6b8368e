import type { PolicyState } from '../../ports/store';

const KEPT = 1000;
/** Fewer samples than this say too little to act on. It is also how often the figure is worked out anew. */
const BATCH = 20;

interface Settings {
  readonly percentile: number;
}

/** A percentile of the latest latencies. */
export class LatencyPercentile implements PolicyState<Settings> {
  /** In milliseconds. Undefined until there are enough samples. */
  value: number | undefined = undefined;
  private readonly samples: number[] = [];
  private added = 0;

  constructor(private settings: Settings) {}

  add(latencyMs: number): void {
    this.samples[this.added++ % KEPT] = latencyMs;
    // Sorting a full ring is worth doing only when a tenth of it has changed.
    if (this.added % (this.added > KEPT ? KEPT / 10 : BATCH) === 0) this.update();
  }

  /** Losing the samples frees nobody from a limit. */
  isIdle(): boolean {
    return true;
  }

  reconfigure(settings: Settings): void {
    this.settings = settings;
    if (this.value !== undefined) this.update();
  }

  private update(): void {
    const sorted = Float64Array.from(this.samples).sort();
    this.value = sorted[Math.ceil(this.settings.percentile * sorted.length) - 1];
  }
}
