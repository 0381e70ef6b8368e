import { InfrastructureError } from '../../domain/errors';
import type { ChaosPolicy } from '../../domain/policies/chaos';
import { seededRandom } from '../../domain/seeded-random';
import { sleep } from '../calls/contract/sleep';
import type { Random } from '../ports/clock';
import type { PolicyState } from '../ports/store';
import type {
  StateSelector,
  Step,
  Strategy,
  StrategyContext,
  StrategyEnvironment,
} from '../calls/contract/strategy';

/** A seed's numbers belong to the name, or a policy that is built anew would draw the first one each time. */
class SeededRandom implements PolicyState<{ readonly seed: number }> {
  roll: Random;

  constructor(seed: number) {
    this.roll = seededRandom(seed);
  }

  isIdle(): boolean {
    return true;
  }

  reconfigure({ seed }: { readonly seed: number }): void {
    this.roll = seededRandom(seed);
  }
}

export class ChaosStrategy implements Strategy {
  private readonly seeded: StateSelector<SeededRandom> | undefined;

  constructor(
    private readonly policy: ChaosPolicy,
    private readonly environment: StrategyEnvironment,
  ) {
    const { seed } = policy;
    this.seeded =
      seed === undefined
        ? undefined
        : environment.state({ seed }, (_, settings) => new SeededRandom(settings.seed));
  }

  execute(next: Step, context: StrategyContext): Promise<unknown> {
    const { environment } = this;
    const { errorRate, latencyRate, minLatency, maxLatency = minLatency } = this.policy;
    const roll = this.seeded?.for(context).roll ?? environment.random;
    // Always three rolls, so that changing one rate does not change which attempts the other hits.
    const fails = roll() < errorRate;
    const lags = roll() < latencyRate;
    const latencyMs = minLatency + roll() * (maxLatency - minLatency);
    if (!fails && !lags) return next(context);

    // To the policies around it, this is the dependency misbehaving.
    context.markStarted();
    environment.count('chaosInjections');
    environment.emit({ type: 'chaos', name: environment.name, latencyMs: lags ? latencyMs : 0, fails });
    const delayed = lags ? sleep(environment.clock, latencyMs, context) : Promise.resolve();
    return delayed.then(() => (fails ? Promise.reject(this.makeError()) : next(context)));
  }

  private makeError(): unknown {
    const { name: policyName } = this.environment;
    const { error = `Chaos made the call to "${policyName}" fail` } = this.policy;
    if (typeof error === 'string') return new InfrastructureError(error, { policyName });
    return typeof error === 'function' ? (error as () => unknown)() : error;
  }
}
