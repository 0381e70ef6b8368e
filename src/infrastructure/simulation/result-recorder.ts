import type { Clock } from '../../application/ports/clock';
import type { CircuitState } from '../../domain/events';
import { capacityOf, type Stage } from '../../domain/simulation/scenario';
import { Recovery, type Group } from './recovery';
import type { SimulationResult } from './result';
import { ratio, Tally } from './tally';

const MAX_STEPS = 150;

/** Where a request is counted. */
export interface RequestRecord {
  readonly at: number;
  readonly tallies: readonly Tally[];
  readonly group: Group | undefined;
}

/** Counts what happens, for the whole run, for each phase and for each step of the timeline. */
export class ResultRecorder {
  private readonly whole: Tally;
  private readonly phases: Tally[];
  private readonly steps: Tally[];
  private readonly stepMs: number;
  private readonly recovery: Recovery;
  private readonly breakers = { closed: 0, halfOpen: 0, open: 0 };
  private readonly breakerStates: CircuitState[] = [];
  /** The tallies of this moment, and until when they are. */
  private current: readonly Tally[] = [];
  private currentUntil = 0;

  constructor(
    private readonly clock: Clock,
    private readonly stages: readonly Stage[],
    private readonly replyWithin: number,
  ) {
    const endMs = stages.at(-1)?.endMs ?? 0;
    const decade = 10 ** Math.floor(Math.log10(endMs / MAX_STEPS));
    const stepMs = decade * ([1, 2, 5].find((factor) => endMs / (decade * factor) <= MAX_STEPS) ?? 10);
    this.stepMs = stepMs;
    this.whole = new Tally(0, endMs);
    this.phases = stages.map((stage) => new Tally(stage.startMs, stage.endMs));
    this.steps = Array.from(
      { length: Math.ceil(endMs / stepMs - 1e-9) },
      (_, step) => new Tally(step * stepMs, Math.min(endMs, (step + 1) * stepMs)),
    );
    this.recovery = new Recovery(stages);
  }

  request(): RequestRecord {
    const [at, tallies] = [this.clock.now(), this.now()];
    for (const tally of tallies) tally.requests++;
    return { at, tallies, group: this.recovery.add(at) };
  }

  count(what: 'calls' | 'rejections'): void {
    for (const tally of this.now()) tally[what]++;
  }

  reply({ at, tallies, group }: RequestRecord): void {
    const latencyMs = this.clock.now() - at;
    const bin = Tally.binOf(latencyMs);
    for (const tally of tallies) tally.addLatency(bin, latencyMs);
    if (latencyMs > this.replyWithin) return;
    for (const tally of tallies) tally.successes++;
    for (const tally of this.now()) tally.repliesInTime++;
    if (group !== undefined) group.successes++;
  }

  fallback({ tallies }: RequestRecord): void {
    for (const tally of tallies) tally.fallbacks++;
  }

  breakerChange(from: CircuitState, to: CircuitState): void {
    const step = Math.floor(this.clock.now() / this.stepMs);
    this.markBreakers(step);
    this.breakers[from]--;
    this.breakers[to]++;
    if (to !== 'closed' && this.breakerStates[step] !== 'open') this.breakerStates[step] = to;
  }

  result(): SimulationResult {
    this.markBreakers(this.steps.length);
    return {
      ...this.whole.figures(),
      recoveryMs: this.recovery.milliseconds(),
      phases: this.stages.flatMap((stage, index) => {
        const tally = this.phases[index];
        if (tally === undefined) return [];
        const possible = Math.min(tally.requests, (capacityOf(stage) * (stage.endMs - stage.startMs)) / 1000);
        const capacityUsed = ratio(Math.min(tally.repliesInTime, possible), possible);
        return { name: stage.name, isTrouble: stage.isTrouble, ...tally.figures(), capacityUsed };
      }),
      timeline: this.steps.map((tally, step) => ({
        ...tally.figures(),
        breaker: this.breakerStates[step] ?? 'closed',
      })),
    };
  }

  /** Gives the steps up to this one the state that has held since the last change. */
  private markBreakers(step: number): void {
    const { open, halfOpen } = this.breakers;
    const state = open > 0 ? 'open' : halfOpen > 0 ? 'halfOpen' : 'closed';
    while (this.breakerStates.length <= Math.min(step, this.steps.length)) this.breakerStates.push(state);
  }

  /** After the last phase, what the last requests set off counts only for the whole. */
  private now(): readonly Tally[] {
    const now = this.clock.now();
    if (now < this.currentUntil) return this.current;
    const parts = [this.phases, this.steps].flatMap(
      (tallies) => tallies.find(({ endMs }) => now < endMs) ?? [],
    );
    this.currentUntil = Math.min(...parts.map(({ endMs }) => endMs));
    return (this.current = [this.whole, ...parts]);
  }
}
