import { ConfigurationError } from '../../domain/errors';
import { invalid, show } from '../../domain/options/complaints';
import { callback, check, isRecord } from '../../domain/options/rules';
import type { BuiltInPolicy } from '../../domain/policies/policy';
import type { Ports } from '../ports/ports';
import type { Strategy, StrategyEnvironment, StrategyFactory } from '../strategy';
import { BulkheadStrategy } from './bulkhead';
import { CircuitBreakerStrategy, type BreakerServices } from './circuit-breaker';
import { FallbackStrategy } from './fallback';
import { RateLimitStrategy } from './rate-limit';
import { RetryStrategy } from './retry';
import { TimeoutStrategy } from './timeout';

type Policy = BuiltInPolicy<unknown>;

interface StrategyKind {
  create(policy: Policy, environment: StrategyEnvironment): Strategy;
  /** Whether it can answer for work that the deadline cut off. */
  readonly recovers: boolean;
}

export type StrategyKinds = ReadonlyMap<string, StrategyKind>;

const RECOVERING = new Set(['fallback']);

/** The strategy for each kind of policy: the built-in ones, and the user's. */
export function strategyKinds(ports: Ports, breakers: BreakerServices, custom: unknown = {}): StrategyKinds {
  const { reporter } = breakers;
  const builtIn: { [K in Policy['kind']]: StrategyFactory<Extract<Policy, { kind: K }>> } = {
    retry: (policy, environment) => new RetryStrategy(policy, environment, ports.retryExecutor),
    circuitBreaker: (policy, environment) => new CircuitBreakerStrategy(policy, environment, breakers),
    rateLimit: (policy, environment) => new RateLimitStrategy(policy, environment, ports.rateLimiter),
    timeout: (policy, environment) => new TimeoutStrategy(policy, environment),
    bulkhead: (policy, environment) =>
      new BulkheadStrategy(policy, environment, ports.concurrencyLimiter, reporter),
    fallback: (policy, environment) => new FallbackStrategy(policy, environment),
  };

  const kinds = new Map<string, StrategyKind>();
  for (const [kind, create] of Object.entries(builtIn)) {
    kinds.set(kind, { create, recovers: RECOVERING.has(kind) });
  }
  if (!isRecord(custom))
    throw invalid('strategies', 'an object that maps kinds to strategy factories', custom);
  for (const [kind, create] of Object.entries(custom)) {
    if (kinds.has(kind) || ['none', 'combine', 'named'].includes(kind)) {
      throw new ConfigurationError(
        `strategies cannot replace the built-in kind ${show(kind)}: choose another name`,
      );
    }
    kinds.set(
      kind,
      customKind(kind, check(`strategies.${kind}`, callback<StrategyKind['create']>(), create)),
    );
  }
  return kinds;
}

function customKind(kind: string, create: StrategyKind['create']): StrategyKind {
  return {
    recovers: false,
    create(policy, environment) {
      const strategy: unknown = create(policy, environment);
      if (!isRecord(strategy) || typeof strategy.execute !== 'function') {
        throw invalid(`What strategies.${kind} returns`, 'an object with an execute method', strategy);
      }
      // The strategies around it rely on a real promise.
      return {
        execute: (next, context) => Promise.resolve((strategy as unknown as Strategy).execute(next, context)),
      };
    },
  };
}
