import type { Runtime } from '../../ports/runtime';
import type { Call } from './call';
import { CallWait, Holder } from './wait-graph';

/** How many waiting calls are looked into at a time. It keeps a flood cheap. */
const MAX_PROBES = 256;

/** How much holding work is running, and which of it is on the stack now. */
let holding = 0;
let current: Holder | undefined;
const holdersBySignal = new WeakMap<AbortSignal, Holder>();
let probes: (() => void)[] = [];

/** Runs work in a holder, or in a call that was made in one, so that the calls which it makes can be traced to that. */
export function runHeld(
  holder: Holder | undefined,
  madeIn: Holder | undefined,
  whole: Holder | undefined,
  work: () => unknown,
): Promise<unknown> {
  const before = current;
  current = holder ?? madeIn;
  try {
    const owner = holder ?? whole;
    if (owner === undefined) return Promise.resolve(work());
    const outcome = owner.runtime.runAsAwaiter(owner, work);
    holding++;
    outcome.then(release, release);
    return outcome;
  } finally {
    current = before;
  }
}

function release(): void {
  holding--;
}

export function noteSignal(signal: AbortSignal, holder: Holder | undefined): void {
  if (holder !== undefined) holdersBySignal.set(signal, holder);
}

/** The holder whose work is making a call right now, or whose signal the call was given. */
function holderAround(signals: readonly AbortSignal[] | undefined): Holder | undefined {
  if (current !== undefined || signals === undefined || holding === 0) return current;
  return signals.map((signal) => holdersBySignal.get(signal)).find((holder) => holder !== undefined);
}

/** Prepares a call that is beginning, if it can be one that holding work will await. */
export function traceIfNested(call: Call, runtime: Runtime): void {
  if (holding === 0 && current === undefined) return;
  call.tracer = runtime;
  call.madeIn = holderAround(call.signals);
  if (call.madeIn !== undefined) call.whole = new Holder(runtime, undefined, undefined);
}

/** Gives the promise for a call that holds or waits. Once it waits, and its caller has had time to await it, it finds out which work does. */
export function probed(whole: Holder, outcome: Promise<unknown>): Promise<unknown> {
  const { runtime } = whole;
  if (whole.waits !== undefined && probes.length >= MAX_PROBES) return outcome;
  return new Promise<boolean>((resolve) => {
    const ended = (): void => resolve(false);
    outcome.then(ended, ended);
    whole.onWait = () => {
      whole.onWait = undefined;
      if (probes.length === 0) runtime.soon(runProbes);
      if (probes.length < MAX_PROBES) probes.push(() => resolve(true));
    };
    if (whole.waits !== undefined) whole.onWait();
  }).then((isWaiting) => {
    const awaiter = isWaiting ? (runtime.awaiter() as Holder | undefined) : undefined;
    if (awaiter === undefined) return outcome;
    const wait = new CallWait(whole);
    wait.holdsUp(awaiter);
    return outcome.finally(() => wait.end());
  });
}

function runProbes(): void {
  const due = probes;
  probes = [];
  for (const proceed of due) proceed();
}
