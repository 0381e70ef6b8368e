import type {
  StateSelector,
  Step,
  Strategy,
  StrategyContext,
  StrategyEnvironment,
} from '../calls/contract/strategy';
import { hold } from '../calls/execution/holding';
import type { Runtime } from '../ports/runtime';
import type { PolicyState } from '../ports/store';
import { nextInOrder } from './load-order';
import { keyOf } from './scoped-key';
import { SharedRun } from './shared-run';

/** The policies at which one call can be made to wait for another that has passed them. */
const HOLDING = new Set(['coalesce', 'bulkhead', 'adaptiveConcurrency']);
const TIMING = new Set(['timeout', 'circuitBreaker', 'adaptiveConcurrency']);

interface SharedWork {
  readonly run: SharedRun;
  readonly context: StrategyContext;
  readonly order: number;
  readonly startedAt: number;
  /** The holding policies that its first caller had passed. */
  readonly passed: string;
}

/** The work in flight, by scoped key. An entry lasts only while a call waits for it. */
class InProgress implements PolicyState<object> {
  readonly byKey = new Map<string, SharedWork>();

  constructor(readonly name: string) {}

  isIdle(): boolean {
    return this.byKey.size === 0;
  }

  reconfigure(): void {
    // It has no settings.
  }
}

export class CoalesceStrategy implements Strategy {
  private readonly inProgress: StateSelector<InProgress>;
  private readonly passed: string;
  /** Whether a policy outside judges the dependency by the time that a call takes. */
  private readonly isTimed: boolean;

  constructor(
    private readonly environment: StrategyEnvironment,
    private readonly runtime: Runtime,
  ) {
    this.inProgress = environment.state({}, ({ name }) => new InProgress(name));
    const outer = environment.outerKinds();
    this.passed = outer.filter((kind) => HOLDING.has(kind)).join();
    this.isTimed = outer.some((kind) => TIMING.has(kind));
  }

  execute(next: Step, context: StrategyContext): Promise<unknown> {
    const inProgress = this.inProgress.for(context);
    const key = keyOf('coalesce', inProgress.name, context);
    // The shared work has no deadline, so a call that is out of time must not start it.
    if (context.deadline?.expired) return (context.expireIfDue(), next(context));

    const work = inProgress.byKey.get(key);
    context.markStarted();
    if (work === undefined || !this.mayJoin(work, context)) return this.start(inProgress, key, next, context);
    context.call.sharedSince = Math.min(context.call.sharedSince ?? Infinity, work.startedAt);
    const joined = work.run.join(context, () => next(context));
    this.shareQueuedTime(context, work.context);
    const { environment } = this;
    environment.count('coalescedCalls');
    environment.emit({ type: 'coalesce', name: environment.name, callers: work.run.callers }, context);
    return joined;
  }

  private shareQueuedTime(context: StrategyContext, shared: StrategyContext): void {
    if (!this.isTimed) return;
    const before = shared.queuedMs();
    context.addQueued(() => shared.queuedMs() - before);
  }

  private mayJoin({ order, passed }: SharedWork, context: StrategyContext): boolean {
    // A cache outside would keep the value of work that began before its key was invalidated.
    if (order < context.call.loadOrder) return false;
    // Work under a stack of another order may yet need what this call holds, and then each would wait for the other.
    return passed.startsWith(this.passed);
  }

  private start(
    { byKey, name }: InProgress,
    key: string,
    next: Step,
    context: StrategyContext,
  ): Promise<unknown> {
    const shared = context.detach();
    const close = (): boolean => byKey.get(key)?.run === run && byKey.delete(key);
    const run = new SharedRun('coalesce', name, hold(shared, this.runtime), (cancellation) => {
      close();
      shared.cancel(cancellation);
      // So that a bulkhead outside keeps a slot for as long as the work really runs.
      return true;
    });
    byKey.set(key, {
      run,
      context: shared,
      order: nextInOrder(),
      startedAt: this.environment.clock.now(),
      passed: this.passed,
    });
    const joined = run.join(context);
    this.shareQueuedTime(context, shared);
    this.runtime
      .withoutAmbient(() => shared.run(next))
      .then(
        (value) => (close(), run.settle({ status: 'fulfilled', value }, shared.takeSignals())),
        (reason: unknown) => (close(), run.settle({ status: 'rejected', reason }, shared.takeSignals())),
      );
    return joined;
  }
}
