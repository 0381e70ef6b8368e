import type { CallOptions } from '../../../domain/call-options';
import type { Deadline } from '../../../domain/deadline';
import type { Duration } from '../../../domain/duration';
import type { EventType, ResilienceEvent } from '../../../domain/events';
import type { Work } from '../../../domain/execution-context';
import type { ResilientOperation } from '../../../domain/operation';
import type { PoliciesByName, PolicyName, ResiliencePolicy } from '../../../domain/policies/policy';
import type { ResilienceMetrics } from '../../ports/metrics';
import type {
  CacheHandle,
  CircuitBreakerHandle,
  ConcurrencyHandle,
  ConnectionHandle,
  RateLimiterHandle,
} from './handles';
import type { CustomStrategies } from './strategy';

/** Runs work under policies, and keeps their state. Its three ways to call never throw: they reject. */
export interface ResilienceOrchestrator {
  /** Runs an operation under the policy that it declares. */
  executeOperation<T, F = never>(operation: ResilientOperation<T, F>, options?: CallOptions): Promise<T | F>;
  /** Runs work under a policy. One that keeps state needs a name: its own, or `options.name`. */
  executeWithPolicy<T, F = never>(
    policy: ResiliencePolicy<F>,
    work: Work<T>,
    options?: CallOptions,
  ): Promise<T | F>;
  /** Runs work under the policy registered as `name`. An unknown name is a `ConfigurationError`. */
  call<T>(name: PolicyName, work: Work<T>, options?: CallOptions): Promise<T>;

  /** Registers a policy, or changes it in place: an open breaker stays open, and queued calls stay queued. */
  register(name: PolicyName, policy: ResiliencePolicy): void;
  /** Registers several policies by name: all of them, or none if one is wrong. */
  register(policies: PoliciesByName): void;
  /** Removes a registered policy, and says whether there was one. Calls in flight finish under it. */
  unregister(name: PolicyName): boolean;

  /** The counts so far, in all and by name. */
  metrics(): ResilienceMetrics;
  /** Listens for one type of event. Returns the function that unsubscribes. */
  on<T extends EventType>(type: T, listener: (event: ResilienceEvent<T>) => unknown): () => void;
  /** The breakers under a name. */
  circuitBreaker(name: string): CircuitBreakerHandle;
  /** The rate limits under a name. */
  rateLimiter(name: string): RateLimiterHandle;
  /** The bulkheads under a name. */
  bulkhead(name: string): ConcurrencyHandle;
  /** The adaptive concurrency limits under a name. */
  adaptiveConcurrency(name: string): ConcurrencyHandle;
  /** The caches under a name. */
  cache(name: string): CacheHandle;
  /** The connections that `reconnect` looks after under a name. */
  connection(name: string): ConnectionHandle;

  /** A deadline `duration` from now, which several calls can share through `options.deadline`. */
  deadline(duration: Duration): Deadline;
  /** Runs work under a deadline that every call made inside it inherits. It rejects when the deadline passes. */
  withDeadline<T>(deadline: Duration | Deadline, work: Work<T>): Promise<T>;
  /** Refuses new calls with `ShuttingDownError` and releases what the stores hold. Calls in flight go on. */
  close(): Promise<void>;
}

/** What an orchestrator is told besides its ports. */
export interface OrchestratorSettings {
  /** Policies to register, by name. */
  readonly policies?: PoliciesByName;
  /** The strategies for your own kinds of policy, by kind. */
  readonly strategies?: CustomStrategies;
  /** The longest timeout that a call's `timeout` option can ask for. Default: no limit. */
  readonly maxTimeout?: Duration;
  /** Makes every policy tell a caller's mistake and throttling from an outage, as the preset stacks do. Default: false. */
  readonly classify?: boolean;
}
