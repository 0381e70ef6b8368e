import type { Runtime } from '../../ports/runtime';
import type { Holder, Wait } from './wait-graph';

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
  work: () => unknown,
): Promise<unknown> {
  const before = current;
  current = holder ?? madeIn;
  try {
    if (holder === undefined) return Promise.resolve(work());
    const outcome = holder.runtime.runAsAwaiter(holder, work);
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
export function holderAround(signals: readonly AbortSignal[] | undefined): Holder | undefined {
  if (current !== undefined || signals === undefined || holding === 0) return current;
  return signals.map((signal) => holdersBySignal.get(signal)).find((holder) => holder !== undefined);
}

/** Whether a call that is beginning can be one that holding work will await. */
export function mayBeNested(): boolean {
  return holding > 0 || current !== undefined;
}

/** Gives the promise for a call that has begun by waiting. If it still waits once its caller has had time to await it, it finds out which work awaits it. */
export function probed(wait: Wait, outcome: Promise<unknown>, runtime: Runtime): Promise<unknown> {
  if (probes.length >= MAX_PROBES) return outcome;
  if (probes.length === 0) runtime.soon(runProbes);
  return new Promise<void>((resolve) => {
    const proceed = (): void => resolve();
    probes.push(proceed);
    outcome.then(proceed, proceed);
  }).then(() => {
    if (!wait.isOver) wait.holdsUp(runtime.awaiter() as Holder | undefined);
    return outcome;
  });
}

function runProbes(): void {
  const due = probes;
  probes = [];
  for (const proceed of due) proceed();
}
