import { PRIORITY, type CallOptions } from '../../domain/call-options';
import { ClockDeadline, timeLeft, type Deadline } from '../../domain/deadline';
import type { Duration } from '../../domain/duration';
import { ShuttingDownError } from '../../domain/errors';
import type { EventType, ResilienceEvent } from '../../domain/events';
import type { Work } from '../../domain/execution-context';
import { UNNAMED } from '../../domain/names';
import type { ResilientOperation } from '../../domain/operation';
import { invalid } from '../../domain/options/complaints';
import { callback, check, flag, positiveDuration, text } from '../../domain/options/rules';
import type { ResiliencePolicy } from '../../domain/policies/policy';
import type { ResilienceMetrics } from '../ports/metrics';
import type { Ports } from '../ports/ports';
import type { Runtime } from '../ports/runtime';
import { ErrorMeanings } from './contract/error-meanings';
import type {
  CacheHandle,
  CircuitBreakerHandle,
  ConcurrencyHandle,
  ConnectionHandle,
  RateLimiterHandle,
} from './contract/handles';
import {
  offerHost,
  type IntegrationHost,
  type Interceptor,
  type MeasuredKernel,
} from './contract/integration';
import type { OrchestratorSettings, ResilienceOrchestrator } from './contract/orchestrator';
import { Call } from './execution/call';
import { inheritDeadline, runDeadlineScope } from './execution/deadline-scope';
import { probed, traceIfNested } from './execution/nested-calls';
import { runCall, type Chain } from './execution/run-call';
import type { Identities } from './identity/identities';
import { integrationHost } from './integration-host';
import { Compiler } from './planning/compiler';
import { Planner } from './planning/planner';
import { StateUsers } from './planning/state-users';
import { namedStates, type NamedStates, type PolicyCatalog, type PolicyServices } from './policy-catalog';
import { OutcomeCounter } from './reporting/outcome-counter';
import { DefaultReporter } from './reporting/reporter';
import { StateRegistry } from './state/state-registry';
import { attachStores, closeStores } from './state/stores';

export class DefaultOrchestrator implements ResilienceOrchestrator {
  private readonly reporter: DefaultReporter;
  private readonly planner: Planner;
  private readonly handles: PolicyCatalog['handles'];
  private readonly connect: (front: ResilienceOrchestrator) => IntegrationHost;
  private interceptor: Interceptor | undefined = undefined;
  private closing: Promise<void> | undefined = undefined;

  constructor(
    private readonly ports: Ports,
    private readonly runtime: Runtime,
    makeCatalog: (services: PolicyServices, custom: unknown) => PolicyCatalog,
    settings: OrchestratorSettings,
  ) {
    const { clock, random, errorClassifier } = ports;
    const reporter = (this.reporter = new DefaultReporter(ports));
    const meanings = new ErrorMeanings(
      errorClassifier,
      reporter,
      check('classify', flag, settings.classify ?? false),
    );
    const states = new StateRegistry(reporter, (name, of) => reporter.emit({ type: 'overflow', name, of }));
    const users = new StateUsers(states);
    const identities = (): Identities => planner.identities;
    const statesNamed = (name: string): NamedStates =>
      namedStates(check('The name', text, name), users, identities);
    const statesUnder = (kind: string, name: string): never[] =>
      states.groupsUnder(kind, name).flatMap((group) => [...group.states()] as never[]);
    const catalog = makeCatalog(
      { ports, runtime, reporter, statesNamed, statesUnder, identities },
      settings.strategies,
    );
    const maxTimeout =
      settings.maxTimeout === undefined
        ? Infinity
        : check('maxTimeout', positiveDuration, settings.maxTimeout);
    const planner = (this.planner = new Planner(
      new Compiler(catalog, users, reporter, { clock, random, meanings }),
      maxTimeout,
    ));
    const { handles, holdBreakers, asHealthCheck, resetRateLimit, remote } = catalog;
    const intercept = (interceptor?: Interceptor): void => void (this.interceptor = interceptor);
    const core = {
      random,
      reporter,
      meanings,
      intercept,
      kernels: new Set<MeasuredKernel>(),
      holdBreakers,
      asHealthCheck,
      resetRateLimit,
      planner,
      states,
      runtime,
    };
    this.handles = handles;
    this.connect = (front) => integrationHost(core, front);
    offerHost(this, this.connect);
    attachStores(ports, reporter, remote);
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
    const call = new Call(this.reporter, UNNAMED, work);
    try {
      return this.execute(call, policy, options);
    } catch (error) {
      return this.refuse(call, error);
    }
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
    return this.handles.circuitBreaker(name);
  }

  rateLimiter(name: string): RateLimiterHandle {
    return this.handles.rateLimiter(name);
  }

  bulkhead(name: string): ConcurrencyHandle {
    return this.handles.bulkhead(name);
  }

  adaptiveConcurrency(name: string): ConcurrencyHandle {
    return this.handles.adaptiveConcurrency(name);
  }

  cache(name: string): CacheHandle {
    return this.handles.cache(name);
  }

  connection(name: string): ConnectionHandle {
    return this.handles.connection(name);
  }

  deadline(length: Duration): Deadline {
    const { clock } = this.ports;
    const deadline = new ClockDeadline(clock, clock.now() + check('A deadline', timeLeft, length));
    if (length === 0) offerHost(deadline, this.connect);
    return deadline;
  }

  async withDeadline<T>(deadline: Duration | Deadline, work: Work<T>): Promise<T> {
    const scope = new Call(this.reporter, UNNAMED, check('The work', callback<Work<T>>(), work));
    scope.deadline = scope.readDeadline('The deadline', deadline);
    return runDeadlineScope(scope, this.runtime) as Promise<T>;
  }

  close(): Promise<void> {
    return (this.closing ??= closeStores(this.ports));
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
    call.name = plan.identity.name;
    call.keyScope = call.setup?.keyScope ?? plan.identity.keyScope;
    traceIfNested(call, this.runtime);
    const startedAt = plan.outcomes.begin();
    const outcome =
      this.interceptor === undefined ? runCall(call, plan) : intercepted(call, plan, this.interceptor);
    call.hasYielded = true;
    call.tracer = undefined;
    const observed = plan.outcomes.observe(outcome, startedAt);
    return (call.whole === undefined ? observed : probed(call, call.whole, observed)) as Promise<T>;
  }

  private refuse({ name }: Call, error: unknown): Promise<never> {
    const outcomes = new OutcomeCounter(this.reporter, name);
    return outcomes.observe(Promise.reject(error), outcomes.begin()) as Promise<never>;
  }
}

/** Apart, so that a call that is not intercepted makes no closure. */
function intercepted(call: Call, chain: Chain, interceptor: Interceptor): Promise<unknown> {
  return interceptor(call, () => runCall(call, chain));
}

function checkOperation(operation: Partial<ResilientOperation<unknown, unknown>> | undefined): void {
  if (typeof operation?.execute !== 'function' || typeof operation.resiliencePolicy !== 'function') {
    throw invalid('An operation', 'an object with operationId, resiliencePolicy() and execute()', operation);
  }
}
