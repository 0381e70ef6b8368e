import { ConfigurationError } from '../../domain/errors';
import { invalid, show } from '../../domain/options/complaints';
import { plainOptions } from '../../domain/options/plain-options';
import { callback, check, isRecord } from '../../domain/options/rules';
import type { ChaosPolicy } from '../../domain/policies/chaos';
import type { BuiltInPolicy } from '../../domain/policies/policy';
import type { Step, Strategy, StrategyFactory } from '../calls/contract/strategy';
import { Context, foreignContext } from '../calls/execution/context';
import type { PolicyCatalog, PolicyServices } from '../calls/policy-catalog';
import type { Circuit } from '../ports/breaker-store';
import { adaptiveConcurrencyHandle, AdaptiveConcurrencyStrategy } from './adaptive-concurrency/strategy';
import { AdaptiveThrottleStrategy } from './adaptive-throttle';
import { bulkheadHandle, BulkheadStrategy } from './bulkhead';
import { cacheHandle } from './cache/handle';
import { CacheStrategy } from './cache/strategy';
import { ChaosStrategy } from './chaos';
import { circuitBreakerHandle } from './circuit-breaker/handle';
import { Isolations } from './circuit-breaker/isolations';
import { CircuitBreakerStrategy } from './circuit-breaker/strategy';
import { CoalesceStrategy } from './coalesce';
import { FailureJudge } from './failure-judge';
import { FallbackStrategy } from './fallback';
import { HedgeStrategy } from './hedge/strategy';
import { rateLimiterHandle, RateLimitStrategy, resetRateLimit } from './rate-limit';
import { connectionHandle } from './reconnect/handle';
import { ReconnectStrategy } from './reconnect/strategy';
import { RetryStrategy } from './retry';
import { TimeoutStrategy } from './timeout';

type Policy = BuiltInPolicy<unknown>;

/** The built-in policies and the user's own, as an orchestrator is given them. */
export function policyCatalog(services: PolicyServices, custom: unknown): PolicyCatalog {
  const { ports, statesNamed } = services;
  const isolations = new Isolations(services);
  const release = (name: string, isByHealth: boolean): Promise<unknown> =>
    isolations.release(
      name,
      isolations.endedBy(name).filter(({ by }) => (by === 'health') === isByHealth),
    );
  return {
    strategies: strategiesOf(services, isolations, custom),
    recovers: (policy) => policy.kind === 'fallback' || (policy.kind === 'cache' && policy.staleIfError > 0),
    isRefusing: (group) =>
      group.request.kind === 'circuitBreaker' &&
      ([...group.states()] as Circuit[]).some((circuit) => circuit.state() !== 'closed'),
    handles: {
      circuitBreaker: (name) => circuitBreakerHandle(name, isolations),
      rateLimiter: (name) => rateLimiterHandle(statesNamed(name)),
      bulkhead: (name) => bulkheadHandle(statesNamed(name)),
      adaptiveConcurrency: (name) => adaptiveConcurrencyHandle(statesNamed(name)),
      cache: (name) => cacheHandle(statesNamed(name), ports.cacheStore),
      connection: (name) => connectionHandle(statesNamed(name)),
    },
    resetRateLimit: (name, partition) => resetRateLimit(statesNamed(name), name, partition),
    asHealthCheck: (check) => isolations.asHealthCheck(check),
    holdBreakers(name, holds) {
      const isHeld = isolations.endedBy(name).some(({ by }) => by === 'health');
      if (holds !== isHeld)
        isolations.inBackground(() => (holds ? isolations.hold(name, 'health') : release(name, true)));
    },
    remote: {
      isolateBreakers: (name) => isolations.inBackground(() => isolations.hold(name, 'fleet')),
      resetBreakers: (name) =>
        isolations.inBackground(() => release(name, false).then(() => isolations.resetUseCases(name))),
    },
  };
}

function strategiesOf(
  services: PolicyServices,
  isolations: Isolations,
  custom: unknown = {},
): PolicyCatalog['strategies'] {
  const { ports, runtime } = services;
  const builtIn: { [K in Policy['kind']]: StrategyFactory<Extract<Policy, { kind: K }>> } = {
    retry: (policy, environment) => new RetryStrategy(policy, environment, ports.retryExecutor),
    circuitBreaker: (policy, environment) =>
      new CircuitBreakerStrategy(policy, environment, ports.breakerStore, isolations),
    rateLimit: (policy, environment) => new RateLimitStrategy(policy, environment, ports.rateLimiter),
    timeout: (policy, environment) => new TimeoutStrategy(policy, environment),
    bulkhead: (policy, environment) =>
      new BulkheadStrategy(policy, environment, ports.concurrencyLimiter, runtime),
    fallback: (policy, environment) => new FallbackStrategy(policy, environment),
    hedge: (policy, environment) => new HedgeStrategy(policy, environment),
    cache: (policy, environment) => new CacheStrategy(policy, environment, ports.cacheStore),
    coalesce: (_, environment) => new CoalesceStrategy(environment, runtime),
    adaptiveConcurrency: (policy, environment) =>
      new AdaptiveConcurrencyStrategy(policy, environment, runtime),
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

function chaosOutsideProduction({ runtime, reporter }: PolicyServices): StrategyFactory<ChaosPolicy> {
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
    /** Each run gets a context of its own, so that the strategy's signal is not an attempt's. */
    const separate =
      (next: Step): Step =>
      (context) => {
        if (!(context instanceof Context)) return Promise.reject(foreignContext());
        const attempt = context.derive();
        const outcome = attempt.run(next);
        // It may run the work again, and must then keep to a wait that the dependency has asked for.
        if (judge.classifies) outcome.catch((error: unknown) => judge.noteWait(error, attempt));
        return outcome;
      };
    // The strategies around it rely on a real promise.
    return {
      execute: (next, context) =>
        Promise.resolve((strategy as unknown as Strategy).execute(separate(next), context)),
    };
  };
}
