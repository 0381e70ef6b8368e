import { nextInOrder } from '../caching/load-order';
import { keyOf } from '../caching/scoped-key';
import { announce, traitsOf } from '../execution/call-traits';
import { SharedRun } from '../execution/shared-run';
import type { Runtime } from '../ports/runtime';
import type { PolicyState } from '../ports/store';
import type { StateSelector, Step, Strategy, StrategyContext, StrategyEnvironment } from '../strategy';

/** The policies at which one call can be made to wait for another that has passed them. */
const HOLDING = new Set(['coalesce', 'bulkhead', 'adaptiveConcurrency']);

interface Flight {
  readonly run: SharedRun;
  readonly order: number;
  readonly startedAt: number;
  /** The holding policies that its first caller had passed. */
  readonly passed: string;
}

/** The work in flight, by scoped key. An entry lasts only while a call waits for it. */
class Flights implements PolicyState<object> {
  readonly byKey = new Map<string, Flight>();

  constructor(readonly name: string) {}

  isIdle(): boolean {
    return this.byKey.size === 0;
  }

  reconfigure(): void {
    // It has no settings.
  }
}

export class CoalesceStrategy implements Strategy {
  private readonly flights: StateSelector<Flights>;
  private readonly passed: string;

  constructor(
    private readonly environment: StrategyEnvironment,
    private readonly runtime: Runtime,
  ) {
    this.flights = environment.state({}, ({ name }) => new Flights(name));
    this.passed = environment
      .outerKinds()
      .filter((kind) => HOLDING.has(kind))
      .join();
  }

  execute(next: Step, context: StrategyContext): Promise<unknown> {
    if (traitsOf(context)?.isPrivate) return next(context);
    const flights = this.flights.for(context);
    const key = keyOf('coalesce', flights.name, context);
    // The shared work has no deadline, so a call that is out of time must not start it.
    if (context.deadline?.expired) return next(context);

    context.markStarted();
    const flight = flights.byKey.get(key);
    if (flight === undefined || !this.mayJoin(flight, context))
      return this.takeOff(flights, key, next, context);
    context.call.sharedSince = Math.min(context.call.sharedSince ?? Infinity, flight.startedAt);
    const joined = flight.run.join(context);
    const { environment } = this;
    environment.count('coalescedCalls');
    announce(environment, context, { type: 'coalesce', name: environment.name, callers: flight.run.callers });
    return joined;
  }

  private mayJoin({ order, passed }: Flight, context: StrategyContext): boolean {
    // A cache outside would keep the value of work that began before its key was invalidated.
    if (order < context.call.loadOrder) return false;
    // Work under a stack of another order may yet need what this call holds, and then each would wait for the other.
    return passed.startsWith(this.passed);
  }

  private takeOff({ byKey }: Flights, key: string, next: Step, context: StrategyContext): Promise<unknown> {
    const shared = context.detach();
    const close = (): boolean => byKey.get(key)?.run === flight && byKey.delete(key);
    const flight = new SharedRun((cancellation) => {
      close();
      shared.cancel(cancellation);
      // So that a bulkhead outside keeps a slot for as long as the work really runs.
      return true;
    });
    byKey.set(key, {
      run: flight,
      order: nextInOrder(),
      startedAt: this.environment.clock.now(),
      passed: this.passed,
    });
    const joined = flight.join(context);
    this.runtime
      .withoutAmbient(() => shared.run(next))
      .then(
        (value) => (close(), flight.settle({ status: 'fulfilled', value })),
        (reason: unknown) => (close(), flight.settle({ status: 'rejected', reason })),
      );
    return joined;
  }
}
