import { PRIORITY, type CallOptions } from '../../domain/call-options';
import { ClockDeadline, type Deadline } from '../../domain/deadline';
import type { Duration } from '../../domain/duration';
import { ShuttingDownError } from '../../domain/errors';
import type { EventType, ResilienceEvent } from '../../domain/events';
import type { Work } from '../../domain/execution-context';
import type { ResilientOperation } from '../../domain/operation';
import { invalid } from '../../domain/options/complaints';
import { callback, check, duration, flag, positiveDuration, text } from '../../domain/options/rules';
import type { ResiliencePolicy } from '../../domain/policies/policy';
import { noteBackstage, type CallTracer } from './contract/integration';
import { Call, UNNAMED } from './execution/call';
import { inheritDeadline, runDeadlineScope } from './execution/deadline-scope';
import { ErrorMeanings } from './execution/error-meanings';
import { runCall, type Chain } from './execution/run-call';
import { cacheHandle, type CacheHandle } from '../policies/cache/handle';
import {
  circuitBreakerHandle,
  type CircuitBreakerHandle,
  type Isolations,
} from '../policies/circuit-breaker/handle';
import { connectionHandle, type ConnectionHandle } from '../policies/reconnect/handle';
import {
  adaptiveConcurrencyHandle,
  bulkheadHandle,
  rateLimiterHandle,
  type ConcurrencyHandle,
  type RateLimiterHandle,
} from '../policies/admission/concurrency-handle';
import type { StatesOfKind } from '../policies/worst-of';
import type { OrchestratorSettings, ResilienceOrchestrator } from './contract/orchestrator';
import { Compiler } from './planning/compiler';
import { Planner } from './planning/planner';
import type { ResilienceMetrics } from '../ports/metrics';
import type { Ports } from '../ports/ports';
import type { Runtime } from '../ports/runtime';
import { OutcomeCounter } from './reporting/outcome-counter';
import { Reporter } from './reporting/reporter';
import { StateRegistry } from './state/state-registry';
import { attachStores, closeStores } from './state/stores';
import { strategyKinds } from '../policies/kinds';

export class DefaultOrchestrator implements ResilienceOrchestrator {
  private readonly reporter: Reporter;
  private readonly states: StateRegistry;
  private readonly planner: Planner;
  private readonly isolated: Isolations = new Map();
  private tracer: CallTracer | undefined = undefined;
  private closing: Promise<void> | undefined = undefined;

  constructor(
    private readonly ports: Ports,
    private readonly runtime: Runtime,
    settings: OrchestratorSettings,
  ) {
    const reporter = new Reporter(ports);
    const kinds = strategyKinds({ ports, runtime, reporter, isolated: this.isolated }, settings.strategies);
    const maxTimeout =
      settings.maxTimeout === undefined
        ? Infinity
        : check('maxTimeout', positiveDuration, settings.maxTimeout);
    const classifies = check('classify', flag, settings.classify ?? false);
    const meanings = new ErrorMeanings(ports.errorClassifier, reporter, classifies);
    this.reporter = reporter;
    this.states = new StateRegistry(reporter, (name, of) => reporter.emit({ type: 'overflow', name, of }));
    this.planner = new Planner(
      new Compiler(kinds, ports, this.states, reporter, meanings),
      this.states,
      maxTimeout,
    );
    const ownBreakers = (name: string): CircuitBreakerHandle =>
      circuitBreakerHandle(this.statesNamed(name), name, this.isolated);
    attachStores(ports, reporter, ownBreakers);
    noteBackstage(this, {
      ports,
      reporter,
      planner: this.planner,
      states: this.states,
      runtime,
      meanings,
      ownBreakers,
      run: (call, policy) => this.run(call, policy),
      trace: (tracer) => (this.tracer = tracer),
    });
    if (settings.policies !== undefined) this.planner.register(settings.policies);
  }

  executeOperation<T, F>(operation: ResilientOperation<T, F>, options?: CallOptions): Promise<T | F> {
    const call = new Call(this.reporter, UNNAMED, (context) => operation.execute(context));
    try {
      checkOperation(operation);
      call.name = check(`An operation's operationId`, text, operation.operationId);
      if (operation.isCritical?.()) call.priority = PRIORITY.critical;
      call.apply(operation.executionOptions?.());
      return this.execute(call, operation.resiliencePolicy(), options);
    } catch (error) {
      return this.refuse(call, error);
    }
  }

  executeWithPolicy<T, F>(policy: ResiliencePolicy<F>, work: Work<T>, options?: CallOptions): Promise<T | F> {
    return this.run(new Call(this.reporter, UNNAMED, work), policy, options);
  }

  call<T>(name: string, work: Work<T>, options?: CallOptions): Promise<T> {
    const call = new Call(this.reporter, UNNAMED, work);
    try {
      return this.execute(call, this.planner.referenceTo(name), options);
    } catch (error) {
      return this.refuse(call, error);
    }
  }

  register(first: string | Readonly<Record<string, ResiliencePolicy>>, policy?: ResiliencePolicy): void {
    this.planner.register(typeof first === 'string' ? { [first]: policy } : first);
  }

  unregister(name: string): boolean {
    return this.planner.unregister(name);
  }

  metrics(): ResilienceMetrics {
    return this.ports.metrics.snapshot();
  }

  on<T extends EventType>(type: T, listener: (event: ResilienceEvent<T>) => unknown): () => void {
    return this.reporter.on(type, listener);
  }

  circuitBreaker(name: string): CircuitBreakerHandle {
    return circuitBreakerHandle(this.statesNamed(name), name, this.isolated, () =>
      this.states.mayBeShared('circuitBreaker', name) ? this.ports.breakerStore : undefined,
    );
  }

  rateLimiter(name: string): RateLimiterHandle {
    return rateLimiterHandle(this.statesNamed(name));
  }

  bulkhead(name: string): ConcurrencyHandle {
    return bulkheadHandle(this.statesNamed(name));
  }

  adaptiveConcurrency(name: string): ConcurrencyHandle {
    return adaptiveConcurrencyHandle(this.statesNamed(name));
  }

  cache(name: string): CacheHandle {
    return cacheHandle(this.statesNamed(name), name, () =>
      this.states.mayBeShared('cache', name) ? this.ports.cacheStore : undefined,
    );
  }

  connection(name: string): ConnectionHandle {
    return connectionHandle(this.statesNamed(name));
  }

  deadline(length: Duration): Deadline {
    const { clock } = this.ports;
    return new ClockDeadline(clock, clock.now() + check('A deadline', duration, length));
  }

  async withDeadline<T>(deadline: Duration | Deadline, work: Work<T>): Promise<T> {
    const scope = new Call(this.reporter, UNNAMED, check('The work', callback<Work<T>>(), work));
    scope.deadline = scope.readDeadline('The deadline', deadline);
    return runDeadlineScope(scope, this.runtime) as Promise<T>;
  }

  close(): Promise<void> {
    return (this.closing ??= closeStores(this.ports));
  }

  private run<T>(call: Call, policy: ResiliencePolicy<unknown>, options?: CallOptions): Promise<T> {
    try {
      return this.execute(call, policy, options);
    } catch (error) {
      return this.refuse(call, error);
    }
  }

  /** Throws only before the call has begun and been counted. */
  private execute<T>(
    call: Call,
    policy: ResiliencePolicy<unknown> | undefined,
    options?: CallOptions,
  ): Promise<T> {
    call.apply(options);
    if (call.name === UNNAMED && policy?.kind === 'named') call.name = check('named.name', text, policy.name);
    if (typeof call.work !== 'function') throw invalid('The work', 'a function', call.work);
    if (this.closing !== undefined) throw new ShuttingDownError({ policyName: call.name });
    inheritDeadline(call, this.runtime);
    const plan = this.planner.planFor(policy, call);
    const startedAt = plan.outcomes.begin();
    const outcome = this.tracer === undefined ? runCall(call, plan) : runTraced(call, plan, this.tracer);
    return plan.outcomes.observe(outcome, startedAt) as Promise<T>;
  }

  private refuse({ name }: Call, error: unknown): Promise<never> {
    const outcomes = new OutcomeCounter(this.reporter, name);
    return outcomes.observe(Promise.reject(error), outcomes.begin()) as Promise<never>;
  }

  private statesNamed(name: string): StatesOfKind {
    check('The name', text, name);
    return (kind) => this.states.statesOf(kind, name);
  }
}

/** Apart, so that a call that is not traced makes no closure. */
function runTraced(call: Call, chain: Chain, tracer: CallTracer): Promise<unknown> {
  return tracer(call, () => runCall(call, chain));
}

function checkOperation(operation: Partial<ResilientOperation<unknown, unknown>> | undefined): void {
  if (typeof operation?.execute !== 'function' || typeof operation.resiliencePolicy !== 'function') {
    throw invalid('An operation', 'an object with operationId, resiliencePolicy() and execute()', operation);
  }
}
