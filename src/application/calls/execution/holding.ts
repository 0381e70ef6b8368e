import type { Runtime } from '../../ports/runtime';
import type { DerivedContext, StrategyContext } from '../contract/strategy';
import type { Context } from './context';
import { Holder, type Wait } from './wait-graph';

/** Makes a strategy's own context the holder of a slot, or of work that several calls share. */
export function hold(context: DerivedContext, runtime: Runtime): Holder {
  const own = context as Context;
  return (own.holder = new Holder(runtime, own.holder, own.call.madeIn));
}

/** Whether a call is known to come from inside this work. */
export function comesFrom(context: StrategyContext, holder: Holder): boolean {
  const { holder: own, call } = context as Context;
  return (own ?? call.madeIn)?.isWithin(holder) === true;
}

/** Notes that a call has begun to wait. That may end the wait at once, if it closes a circle. */
export function beginWait(context: StrategyContext, wait: Wait): void {
  const { holder, call } = context as Context;
  if (!call.hasYielded) call.firstWait ??= wait;
  wait.holdsUp(holder);
}
