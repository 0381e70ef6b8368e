import { ConfigurationError } from '../../domain/errors';
import { invalid, show } from '../../domain/options/complaints';
import { plainOptions } from '../../domain/options/plain-options';
import { callback, check, isRecord } from '../../domain/options/rules';
import type { ChaosPolicy } from '../../domain/policies/chaos';
import type { BuiltInPolicy } from '../../domain/policies/policy';
import { FailureJudge } from './failure-judge';
import type { Ports } from '../ports/ports';
import type { Runtime } from '../ports/runtime';
import type { Reporter } from '../calls/reporting/reporter';
import type { Step, Strategy, StrategyFactory } from '../calls/contract/strategy';
import { AdaptiveConcurrencyStrategy } from './adaptive-concurrency/strategy';
import { AdaptiveThrottleStrategy } from './adaptive-throttle';
import { BulkheadStrategy } from './bulkhead';
import { CacheStrategy } from './cache/strategy';
import { ChaosStrategy } from './chaos';
import { CircuitBreakerStrategy } from './circuit-breaker/strategy';
import { CoalesceStrategy } from './coalesce';
import { FallbackStrategy } from './fallback';
import { HedgeStrategy } from './hedge/strategy';
import { RateLimitStrategy } from './rate-limit';
import { ReconnectStrategy } from './reconnect/strategy';
import { RetryStrategy } from './retry';
import { TimeoutStrategy } from './timeout';

type Policy = BuiltInPolicy<unknown>;

export type StrategyKinds = ReadonlyMap<string, StrategyFactory<Policy>>;

/** What the built-in strategies need beyond their environment. */
interface Services {
  readonly ports: Ports;
  readonly runtime: Runtime;
  readonly reporter: Reporter;
  readonly isolated: ReadonlyMap<string, unknown>;
}

/** Whether a policy can answer for work that the deadline cut off. */
export function recovers(policy: Policy): boolean {
  return policy.kind === 'fallback' || (policy.kind === 'cache' && policy.staleIfError > 0);
}

/** The strategy for each kind of policy: the built-in ones, and the user's. */
export function strategyKinds(services: Services, custom: unknown = {}): StrategyKinds {
  const { ports, runtime, isolated } = services;
  const builtIn: { [K in Policy['kind']]: StrategyFactory<Extract<Policy, { kind: K }>> } = {
    retry: (policy, environment) => new RetryStrategy(policy, environment, ports.retryExecutor),
    circuitBreaker: (policy, environment) =>
      new CircuitBreakerStrategy(policy, environment, ports.breakerStore, isolated),
    rateLimit: (policy, environment) => new RateLimitStrategy(policy, environment, ports.rateLimiter),
    timeout: (policy, environment) => new TimeoutStrategy(policy, environment),
    bulkhead: (policy, environment) => new BulkheadStrategy(policy, environment, ports.concurrencyLimiter),
    fallback: (policy, environment) => new FallbackStrategy(policy, environment),
    hedge: (policy, environment) => new HedgeStrategy(policy, environment),
    cache: (policy, environment) => new CacheStrategy(policy, environment, ports.cacheStore),
    coalesce: (_, environment) => new CoalesceStrategy(environment, runtime),
    adaptiveConcurrency: (policy, environment) => new AdaptiveConcurrencyStrategy(policy, environment),
    adaptiveThrottle: (policy, environment) => new AdaptiveThrottleStrategy(policy, environment),
    reconnect: (policy, environment) => new ReconnectStrategy(policy, environment, runtime),
    chaos: chaosOutsideProduction(services),
  };

  const kinds = new Map(Object.entries(builtIn) as [string, StrategyFactory<Policy>][]);
  const factories = plainOptions(custom, []);
  if (factories === undefined)
    throw invalid('strategies', 'an object that maps kinds to strategy factories', custom);
  for (const [kind, create] of Object.entries(factories)) {
    if (kinds.has(kind) || ['none', 'combine', 'named'].includes(kind)) {
      throw new ConfigurationError(
        `strategies cannot replace the built-in kind ${show(kind)}: choose another name`,
      );
    }
    kinds.set(
      kind,
      customKind(kind, check(`strategies.${kind}`, callback<StrategyFactory<Policy>>(), create)),
    );
  }
  return kinds;
}

function chaosOutsideProduction({ runtime, reporter }: Services): StrategyFactory<ChaosPolicy> {
  let warned = false;
  return (policy, environment) => {
    if (policy.allowInProduction || !runtime.isProduction()) return new ChaosStrategy(policy, environment);
    if (!warned) {
      reporter.warn('Chaos is off because NODE_ENV is production: set allowInProduction to run it', {
        name: environment.name,
      });
    }
    warned = true;
    return { execute: (next, context) => next(context) };
  };
}

function customKind(kind: string, create: StrategyFactory<Policy>): StrategyFactory<Policy> {
  return (policy, environment) => {
    const strategy: unknown = create(policy, environment);
    if (!isRecord(strategy) || typeof strategy.execute !== 'function') {
      throw invalid(`What strategies.${kind} returns`, 'an object with an execute method', strategy);
    }
    const judge = new FailureJudge('retry', {}, environment);
    // It may run the work again, and must then keep to a wait that the dependency has asked for.
    const heeding =
      (next: Step): Step =>
      (context) => {
        const outcome = next(context);
        outcome.catch((error: unknown) => judge.noteWait(error, context));
        return outcome;
      };
    // The strategies around it rely on a real promise.
    return {
      execute: (next, context) =>
        Promise.resolve(
          (strategy as unknown as Strategy).execute(judge.classifies ? heeding(next) : next, context),
        ),
    };
  };
}
