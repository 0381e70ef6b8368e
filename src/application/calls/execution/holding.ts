import type { Runtime } from '../../ports/runtime';
import type { DerivedContext, StrategyContext } from '../contract/strategy';
import type { Context } from './context';
import { runHeld } from './nested-calls';
import { Holder, type Wait } from './wait-graph';

/** The holder that a context is in. The outermost stands for the call. */
function holderOf({ holder, call }: Context): Holder | undefined {
  if (holder !== undefined || call.tracer === undefined) return holder ?? call.whole;
  return (call.whole ??= new Holder(call.tracer, undefined, undefined));
}

/** Makes a strategy's own context the holder of a slot, or of work that several calls share. */
export function hold(context: DerivedContext, runtime: Runtime): Holder {
  const own = context as Context;
  return (own.holder = new Holder(runtime, holderOf(own), own.call.madeIn));
}

/** Whether a call is known to come from inside this work. */
export function comesFrom(context: StrategyContext, holder: Holder): boolean {
  const { holder: own, call } = context as Context;
  return (own ?? call.madeIn)?.isWithin(holder) === true;
}

/** Notes that a call has begun to wait. That may end the wait at once, if it closes a circle. */
export function beginWait(context: StrategyContext, wait: Wait): void {
  wait.holdsUp(holderOf(context as Context));
}

/** Runs a user's function that the call awaits, such as its work, so that the calls which that makes can be traced. */
export function runTraced(context: StrategyContext, run: () => unknown): unknown {
  const { holder, call } = context as Context;
  return (holder ?? call.whole) === undefined ? run() : runHeld(holder, call.madeIn, call.whole, run);
}
