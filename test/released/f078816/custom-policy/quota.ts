import assert from 'node:assert/strict';
import {
  PermanentError,
  policies,
  type Cancellation,
  type DerivedContext,
  type PolicyState,
  type StateSelector,
  type Step,
  type Strategy,
  type StrategyContext,
  type StrategyEnvironment,
  type StrategyFactory,
} from 'holdfast';
import { createTestOrchestrator } from 'holdfast/testing';
import { check, has, never } from '../support/check';

interface QuotaPolicy {
  readonly kind: 'quota';
  readonly limit: number;
}

interface CutOffPolicy {
  readonly kind: 'cutOff';
}

declare module 'holdfast' {
  interface CustomPolicies {
    quota: QuotaPolicy;
    cutOff: CutOffPolicy;
  }
}

class Tally implements PolicyState<{ limit: number }> {
  used = 0;
  constructor(public settings: { limit: number }) {}
  isIdle(): boolean {
    return this.used === 0;
  }
  reconfigure(settings: { limit: number }): void {
    this.settings = settings;
  }
}

const quota: StrategyFactory<QuotaPolicy> = ({ limit }, environment) => {
  const tallies: StateSelector<Tally> = environment.state({ limit }, (_, settings) => new Tally(settings));
  return {
    execute(next, context) {
      const tally = tallies.for(context);
      if (tally.used >= tally.settings.limit) throw new PermanentError('The quota is used up');
      tally.used += context.call.cost;
      environment.emit({
        type: 'custom',
        name: environment.name,
        kind: 'quota',
        details: { used: tally.used },
      });
      return next(context);
    },
  };
};

/** Gives the first attempt a second, and then makes another. */
function cutOff(_policy: CutOffPolicy, environment: StrategyEnvironment): Strategy {
  return {
    async execute(next: Step, context: StrategyContext) {
      const first: DerivedContext = context.derive();
      const cancellation: Cancellation = { cause: 'superseded', reason: new Error('cut off') };
      const timer = environment.clock.setTimer(1000, () => first.cancel(cancellation));
      try {
        return await first.race(next);
      } catch (error) {
        assert.equal(error, cancellation.reason);
        environment.count('retryAttempts');
        return await context.nextAttempt().run(next);
      } finally {
        timer.cancel();
      }
    },
  };
}

const orchestrator = createTestOrchestrator({ strategies: { quota, cutOff } });

check('a kind of its own keeps state, emits events and takes new settings', async () => {
  const events: unknown[] = [];
  orchestrator.on('custom', (event) => events.push(event));
  const limited = (limit: number) =>
    policies.combine(policies.retry(3), { kind: 'quota', limit } satisfies QuotaPolicy);
  orchestrator.register('exports', limited(2));
  assert.equal(await orchestrator.call('exports', () => 'done', { cost: 2 }), 'done');
  await assert.rejects(
    orchestrator.call('exports', () => 'done'),
    PermanentError,
  );
  orchestrator.register('exports', limited(3));
  await orchestrator.call('exports', () => 'done');
  has(events, [{ name: 'exports', kind: 'quota', details: { used: 2 } }, { details: { used: 3 } }]);
});

check('a strategy derives and cancels contexts', async () => {
  const signals: AbortSignal[] = [];
  const attempt = await orchestrator.executeWithPolicy(
    { kind: 'cutOff' },
    ({ attempt, signal }) => {
      signals.push(signal);
      return attempt === 1 ? never() : attempt;
    },
    { name: 'slow' },
  );
  assert.equal(attempt, 2);
  has(signals, [{ aborted: true }, { aborted: false }]);
  assert.equal(orchestrator.metrics().byName.slow?.retryAttempts, 1);
});
