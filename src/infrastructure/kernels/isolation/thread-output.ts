import type { MessagePort } from 'node:worker_threads';
import { divert } from '../worker/output';

/** A thread waits while the main one has this much of its output still to take. */
const MAX_UNSHOWN_BYTES = 4 * 1024 * 1024;
/** About what a message takes besides its text. */
const OVERHEAD_BYTES = 256;

/** What a thread has printed. */
export interface Printed {
  readonly stream: 'stdout' | 'stderr';
  readonly bytes: Uint8Array;
  /** Shared with the thread. */
  readonly unshown: Int32Array;
}

const weightOf = (bytes: Uint8Array): number => Math.min(bytes.length + OVERHEAD_BYTES, MAX_UNSHOWN_BYTES);

/** Sends this thread's output at once, in order with its answers. Node holds it back, and loses it when the thread ends. */
export function printThrough(port: MessagePort): void {
  const unshown = new Int32Array(new SharedArrayBuffer(4));
  for (const stream of ['stdout', 'stderr'] as const) {
    divert(process[stream], (bytes) => {
      for (let now; (now = Atomics.load(unshown, 0)) >= MAX_UNSHOWN_BYTES;) Atomics.wait(unshown, 0, now);
      Atomics.add(unshown, 0, weightOf(bytes));
      port.postMessage({ stream, bytes: new Uint8Array(bytes), unshown } satisfies Printed);
    });
  }
}

export function show({ stream, bytes, unshown }: Printed): void {
  Atomics.sub(unshown, 0, weightOf(bytes));
  Atomics.notify(unshown, 0);
  process[stream].write(Buffer.from(bytes.buffer));
}
