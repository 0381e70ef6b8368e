import type { Duration } from '../duration';
import { flag, listOf, numberFrom, oneOf, positiveDuration, rate, text, wholeNumber } from '../options/rules';
import { contradiction, Shape, type InMilliseconds, type Rules } from '../options/shape';

export const MAX_REQUESTS = 20_000_000;
/** How many calls a backend can work on, how many can wait in it, and how many can come in one burst. */
const MAX_AT_ONCE = 100_000;

/** The traffic, and how the backend is doing. */
export interface Conditions {
  /** Requests a second, over all replicas. They come whatever becomes of the earlier ones. */
  readonly rate?: number;
  /** How many calls the backend works on at a time. Default: 100,000. */
  readonly workers?: number;
  /** How many more may wait in it. It fails the rest with status 503. Default: 100,000. */
  readonly maxQueue?: number;
  /** How long a call takes a worker: the median, if `p99` is given. */
  readonly latency?: Duration;
  /** Makes latency log-normal, with this 99th percentile. Default: it does not vary. */
  readonly p99?: Duration;
  /** The share of calls that take `slowLatency` instead. Default: 0. */
  readonly slowRate?: number;
  readonly slowLatency?: Duration;
  /** The share of calls that fail with status 500, after their work. Default: 0. */
  readonly errorRate?: number;
  /** Calls that it takes in each second. It fails the rest with status 429 and `retryAfterMs`. Default: any number. */
  readonly quota?: number;
  /** A dead backend refuses connections, or takes them and never answers. Default: it is up. */
  readonly down?: 'refuses' | 'hangs';
}

/** A stretch of time. It has the scenario's conditions, but for those that it names. */
export interface Phase extends Conditions {
  /** Default: `phase 1`, and so on. */
  readonly name?: string;
  readonly duration: Duration;
  /** Requests that come all at once as it begins. Default: 0. */
  readonly burst?: number;
}

/** What a simulated backend and its callers go through. */
export interface Scenario extends Conditions {
  /** Default: `scenario`, or the name of its file. */
  readonly name?: string;
  readonly rate: number;
  readonly latency: Duration;
  readonly phases: readonly Phase[];
  /** A reply counts if it comes within this long of its request. Default: 1 s. */
  readonly replyWithin?: Duration;
  /** The timeout of the policies that the command compares when it is given none. Default: 30% of `replyWithin`. */
  readonly timeout?: Duration;
  /** How many callers there are, each with an orchestrator of its own. Default: 1. */
  readonly replicas?: number;
  /** Requests come at random, or at even intervals. Default: `'random'`. */
  readonly arrivals?: 'random' | 'even';
  /** Whether the backend drops a queued call whose caller has given up. Default: false. */
  readonly cancels?: boolean;
  /** How many different keys requests ask for. Default: each has its own. */
  readonly keys?: number;
  /** Over how many partitions requests are spread. Default: 1. */
  readonly partitions?: number;
  /** Default: 1. */
  readonly seed?: number;
}

export type CheckedPhase = InMilliseconds<Phase>;

export interface CheckedScenario extends InMilliseconds<Omit<Scenario, 'phases'>> {
  readonly name: string;
  readonly phases: readonly CheckedPhase[];
  readonly replyWithin: number;
  readonly replicas: number;
  readonly partitions: number;
  readonly seed: number;
}

/** A phase with every condition filled in. */
export interface Stage extends Required<Omit<CheckedPhase, 'duration' | 'down' | 'p99'>> {
  readonly startMs: number;
  readonly endMs: number;
  readonly down: Conditions['down'];
  /** The standard deviation of the latency's logarithm. */
  readonly spread: number;
  /** Whether it is in any way worse than the scenario's own conditions. */
  readonly isTrouble: boolean;
}

const conditionRules: Rules<InMilliseconds<Conditions>> = {
  rate: numberFrom(0),
  workers: wholeNumber(1, MAX_AT_ONCE),
  maxQueue: wholeNumber(0, MAX_AT_ONCE),
  latency: positiveDuration,
  p99: positiveDuration,
  slowRate: rate,
  slowLatency: positiveDuration,
  errorRate: rate,
  quota: wholeNumber(0),
  down: oneOf('refuses', 'hangs'),
};

const phaseShape = new Shape<CheckedPhase>('phase', {
  rules: { name: text, duration: positiveDuration, burst: wholeNumber(0, MAX_AT_ONCE), ...conditionRules },
  required: ['duration'],
});

export const scenarioShape = new Shape<CheckedScenario>('scenario', {
  rules: {
    name: text,
    ...conditionRules,
    phases: listOf('scenario.phases', phaseShape, 100),
    replyWithin: positiveDuration,
    timeout: positiveDuration,
    replicas: wholeNumber(1, 10_000),
    arrivals: oneOf('random', 'even'),
    cancels: flag,
    keys: wholeNumber(1),
    partitions: wholeNumber(1),
    seed: wholeNumber(0),
  },
  defaults: { name: 'scenario', replyWithin: 1000, replicas: 1, partitions: 1, seed: 1 },
  required: ['rate', 'latency', 'phases'],
  finish(scenario) {
    const requests = Math.round(expectedRequests(stagesOf(scenario)));
    if (requests > 0 && requests <= MAX_REQUESTS) return;
    contradiction(
      `A scenario must make from 1 to ${MAX_REQUESTS} requests, and its rates and durations come to ${requests}`,
    );
  },
});

/** So many standard deviations above the median lies the 99th percentile. */
const P99_IN_DEVIATIONS = 2.326;

export type StageConditions = Omit<Stage, 'name' | 'startMs' | 'endMs' | 'isTrouble'>;

const DEFAULTS = {
  workers: MAX_AT_ONCE,
  maxQueue: MAX_AT_ONCE,
  slowRate: 0,
  slowLatency: 0,
  errorRate: 0,
  quota: Infinity,
  burst: 0,
};

/** Without a phase, the scenario's own. */
export function conditionsOf(
  scenario: CheckedScenario,
  phase: Partial<CheckedPhase> = {},
  where = scenario.name,
): StageConditions {
  const merged = { ...DEFAULTS, ...scenario, ...phase };
  const { rate, burst, workers, maxQueue, latency, slowRate, slowLatency, errorRate, quota, down } = merged;
  // A phase that only changes the latency keeps its shape.
  const widening =
    phase.p99 === undefined ? (scenario.p99 ?? scenario.latency) / scenario.latency : phase.p99 / latency;
  if (widening < 1) contradiction(`In "${where}", p99 is below latency, which is the median`);
  if (slowRate > 0 && slowLatency === 0) contradiction(`In "${where}", slowRate needs slowLatency`);
  const spread = Math.log(widening) / P99_IN_DEVIATIONS;
  return { rate, burst, workers, maxQueue, latency, spread, slowRate, slowLatency, errorRate, quota, down };
}

/** Figures that are the worse the higher they are. */
function strainsOf(each: StageConditions): number[] {
  const traffic = [each.rate, each.burst];
  const slowness = [each.latency, each.spread, each.slowRate * each.slowLatency];
  const failure = [each.errorRate, Number(each.down !== undefined)];
  return [...traffic, ...slowness, ...failure, -each.workers, -each.maxQueue, -each.quota];
}

export function stagesOf(scenario: CheckedScenario): Stage[] {
  const usual = strainsOf(conditionsOf(scenario));
  let endMs = 0;
  return scenario.phases.map((phase, index) => {
    const [name, startMs] = [phase.name ?? `phase ${index + 1}`, endMs];
    const conditions = conditionsOf(scenario, phase, name);
    const isTrouble = strainsOf(conditions).some((strain, which) => strain > (usual[which] ?? 0));
    endMs += phase.duration;
    return { name, startMs, endMs, isTrouble, ...conditions };
  });
}

export function expectedRequests(stages: readonly Stage[]): number {
  return stages.reduce(
    (sum, { rate, burst, startMs, endMs }) => sum + burst + (rate * (endMs - startMs)) / 1000,
    0,
  );
}

/** The calls a second that the backend can serve. */
export function capacityOf({ down, workers, latency, spread, slowRate, slowLatency, quota }: Stage): number {
  const meanLatency = (1 - slowRate) * latency * Math.exp(spread ** 2 / 2) + slowRate * slowLatency;
  return down === undefined ? Math.min(quota, (workers * 1000) / meanLatency) : 0;
}
