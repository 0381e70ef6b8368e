import type { Step, StrategyContext } from '../contract/strategy';
import { watchSignal } from '../contract/watch-signal';
import { afterAskedWait, waitLeft } from './asked-wait';
import type { Call } from './call';
import { Context, foreignContext } from './context';
import { deadlineExceeded, enforceDeadline } from './deadline-guard';
import { runTraced } from './holding';

/** A policy compiled into steps. */
export interface Chain {
  readonly first: Step;
  /** Whether a strategy in it can answer after the deadline has passed. */
  readonly recovers: boolean;
}

/** Sends a call down a chain, and ends it early if its caller aborts or its deadline passes. */
export function runCall(call: Call, chain: Chain): Promise<unknown> {
  if (call.signals === undefined && call.deadline === undefined && call.setup?.canceller === undefined) {
    return chain.first(new Context(call, undefined, 1, false));
  }
  return runCancellable(call, chain);
}

function runCancellable(call: Call, chain: Chain): Promise<unknown> {
  const { signals = [], deadline } = call;
  const aborted = signals.find((signal) => signal.aborted);
  if (aborted !== undefined) return Promise.reject(aborted.reason);
  if (deadline?.expired && !chain.recovers) return Promise.reject(deadlineExceeded(call));

  const root = new Context(call, undefined, 1, true);
  const early = call.setup?.canceller?.attach(root);
  if (early !== undefined) return Promise.reject(early.reason);
  if (deadline !== undefined) enforceDeadline(root, deadline);
  if (signals.length > 0) {
    const watches = signals.map((signal) =>
      watchSignal(signal, () => root.cancel({ cause: 'caller', reason: signal.reason })),
    );
    root.follow({ stop: () => watches.forEach((watch) => watch.stop()) });
  }
  return root.race(chain.first);
}

/** Apart, so that other calls make no closure. */
function runInHolder(context: Context): Promise<unknown> {
  const { work } = context.call;
  return Promise.resolve(runTraced(context, () => work(context)));
}

/** The last step of every chain. */
export function runWork(context: StrategyContext): Promise<unknown> {
  if (!(context instanceof Context)) return Promise.reject(foreignContext());
  const { call, holder } = context;
  // After a stall, a timeout may be over before its timer has fired.
  if (call.hasYielded) context.expireIfDue();
  const { cancellation } = context;
  if (cancellation !== undefined) return Promise.reject(cancellation.reason);
  if (call.deadline?.expired) return Promise.reject(deadlineExceeded(call));
  // The policies wait before they start an attempt. This holds back one that was in a queue, or is a custom strategy's.
  if (call.askedWait !== undefined && waitLeft(call, call.host.clock) > 0)
    return afterAskedWait(runWork, context, call.host.clock);
  context.markStarted();
  const { work } = call;
  try {
    return holder === undefined && call.whole === undefined
      ? Promise.resolve(work(context))
      : runInHolder(context);
  } catch (error) {
    return Promise.reject(error);
  }
}
