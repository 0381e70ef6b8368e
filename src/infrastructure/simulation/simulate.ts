import type {
  OrchestratorSettings,
  ResilienceOrchestrator,
} from '../../application/calls/contract/orchestrator';
import { ConfigurationError } from '../../domain/errors';
import type { ExecutionContext } from '../../domain/execution-context';
import { anyObject, callback, wholeNumber } from '../../domain/options/rules';
import { Shape, type Rules } from '../../domain/options/shape';
import { checkPolicy } from '../../domain/policies/composition';
import type { ResiliencePolicy } from '../../domain/policies/policy';
import { seededRandom } from '../../domain/seeded-random';
import type { ScenarioName } from '../../domain/simulation/built-in-scenarios';
import { expectedRequests, stagesOf, type Scenario } from '../../domain/simulation/scenario';
import { createOrchestrator } from '../di/create-orchestrator';
import { Backend, REPLY } from './backend';
import { findScenario } from './find-scenario';
import type { SimulationResult } from './result';
import { ResultRecorder } from './result-recorder';
import { SimulationClock } from './simulation-clock';
import { startTraffic } from './traffic';

/** How many timers a run may take: for each request, and on top. */
const MAX_STEPS = { each: 100, more: 100_000 };
/** How many timers may be pending, which is about one for each request under way. */
const MAX_PENDING = 1_000_000;

/** For how many times the scenario's length requests get to finish after it. */
const AFTERMATH = 10;

/** The options of `simulate`. `policies` and `strategies` are given to each replica's orchestrator. */
export interface SimulateOptions extends Pick<OrchestratorSettings, 'policies' | 'strategies'> {
  /** Replaces the scenario's own. */
  readonly seed?: number;
  /** Is told now and then what share of the run is done. */
  readonly onProgress?: (share: number) => void;
}

const optionsShape = new Shape<SimulateOptions>('simulate', {
  rules: {
    policies: anyObject,
    strategies: anyObject,
    seed: wholeNumber(0),
    onProgress: callback(),
  } as Rules<SimulateOptions>,
});

/**
 * Runs a policy through a scenario, on the real orchestrator and in virtual time. The same seed gives the same result.
 * `scenario` is a built-in one's name, the path of a YAML or JSON file, or the scenario itself.
 */
export async function simulate(
  scenario: ScenarioName | (string & {}) | Scenario,
  policy: ResiliencePolicy<unknown>,
  options?: SimulateOptions,
): Promise<SimulationResult> {
  const checked = findScenario(scenario);
  const checkedPolicy = checkPolicy(policy);
  const { seed = checked.seed, onProgress, ...settings } = optionsShape.make(options);
  // Streams of their own, so that every policy meets the very same requests.
  const seeds = seededRandom(seed);
  const stream = (): (() => number) => seededRandom(Math.floor(seeds() * 2 ** 32));
  const [arrivals, service, jitter] = [stream(), stream(), stream()];
  const stages = stagesOf(checked);
  const clock = new SimulationClock();
  const recorder = new ResultRecorder(clock, stages, checked.replyWithin);
  const backend = new Backend(clock, service, checked);

  const replicas: ResilienceOrchestrator[] = [];
  const ignore = (): void => undefined;
  const startReplica = (): ResilienceOrchestrator => {
    const replica = createOrchestrator({
      ...settings,
      clock,
      random: jitter,
      logger: { debug: ignore, warn: ignore },
    });
    replica.on('rejection', ({ observed }) => observed || recorder.count('rejections'));
    replica.on('circuitChange', ({ from, to }) => recorder.breakerChange(from, to));
    return replica;
  };

  let requests = 0;
  let mistake: ConfigurationError | undefined;
  const pick = (count: number): number => Math.floor(arrivals() * count);
  const work = (context: ExecutionContext): Promise<unknown> => (
    recorder.count('calls'),
    backend.call(context)
  );
  const failed = (error: unknown): void => {
    if (error instanceof ConfigurationError) mistake ??= error;
  };
  const request = (): void => {
    const record = recorder.request();
    const key = String(checked.keys === undefined ? requests++ : pick(checked.keys));
    (replicas[pick(checked.replicas)] ??= startReplica())
      .executeWithPolicy(checkedPolicy, work, {
        name: 'backend',
        key,
        partition: String(pick(checked.partitions)),
      })
      .then((value) => (value === REPLY ? recorder.reply(record) : recorder.fallback(record)), failed);
  };

  for (const stage of stages) {
    clock.setTimer(stage.startMs, () => {
      backend.enter(stage);
      startTraffic(clock, arrivals, stage, checked.arrivals === 'even', request);
    });
  }
  const endMs = stages.at(-1)?.endMs ?? 0;
  // It runs on without traffic, or the slowest replies would be missing from the percentiles.
  await clock.runUntil(
    endMs + Math.max(checked.replyWithin, AFTERMATH * endMs),
    Math.ceil(MAX_STEPS.each * expectedRequests(stages)) + MAX_STEPS.more,
    () => {
      if (mistake !== undefined) throw mistake;
      if (clock.pendingTimers > MAX_PENDING)
        throw new ConfigurationError(
          `The simulation was stopped with more than ${MAX_PENDING} requests under way`,
        );
      onProgress?.(Math.min(0.99, clock.now() / endMs));
    },
  );
  if (mistake !== undefined) throw mistake;
  onProgress?.(1);
  return recorder.result();
}
