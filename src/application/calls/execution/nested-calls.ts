import type { Runtime } from '../../ports/runtime';
import type { Call } from './call';
import { CallWait, Holder } from './wait-graph';

/** How many waiting calls are looked into at a time. It keeps a flood cheap. */
const MAX_PROBES = 256;
/** Work may start a call, and await it only later. */
const LOOKING_AGAIN_MS = [10, 100, 1000, 10_000, 60_000];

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
export function probed(call: Call, whole: Holder, outcome: Promise<unknown>): Promise<unknown> {
  if (whole.waits !== undefined && probes.length >= MAX_PROBES) return outcome;
  return new Promise<boolean>((resolve) => {
    const ended = (): void => resolve(false);
    outcome.then(ended, ended);
    const onWait = (): void => {
      whole.onWait = undefined;
      if (probes.length === 0) whole.runtime.soon(runProbes);
      if (probes.length < MAX_PROBES) probes.push(() => resolve(true));
    };
    // Assigned at once, the function would be put in V8's old generation and keep the call alive.
    whole.onWait = onWait;
    if (whole.waits !== undefined) onWait();
  }).then((isWaiting) => (isWaiting ? findAwaiter(call, whole, outcome, 0) : outcome));
}

/** It must run in a reaction that leads to the promise which the caller has. */
function findAwaiter(call: Call, whole: Holder, outcome: Promise<unknown>, looks: number): Promise<unknown> {
  const awaiter = whole.runtime.awaiter() as Holder | undefined;
  if (awaiter !== undefined) {
    const wait = new CallWait(whole);
    wait.holdsUp(awaiter);
    return outcome.finally(() => wait.end());
  }
  const delayMs = LOOKING_AGAIN_MS[looks];
  if (call.madeIn === undefined || delayMs === undefined) return outcome;
  return new Promise<boolean>((resolve) => {
    const timer = call.host.clock.setTimer(delayMs, () => resolve(true), { background: true });
    const ended = (): void => (timer.cancel(), resolve(false));
    outcome.then(ended, ended);
  }).then((isWaiting) => (isWaiting ? findAwaiter(call, whole, outcome, looks + 1) : outcome));
}

function runProbes(): void {
  const due = probes;
  probes = [];
  for (const proceed of due) proceed();
}
