import type { Transferable } from 'node:worker_threads';
import type { KernelWorker, WorkerListener } from '../../../application/kernels/worker-port';
import { Actor } from '../worker/actor';

/** An actor on this thread. Messages are still cloned, so a test meets the same limits. It cannot stop a loop. */
export function spawnInline(load: () => Promise<unknown>, listener: WorkerListener): KernelWorker {
  let isAlive = true;
  const carry = <T>(
    message: T,
    transfer: readonly object[] | undefined,
    deliver: (copy: T) => void,
  ): void => {
    const copy = structuredClone(message, { transfer: transfer as Transferable[] | undefined });
    void Promise.resolve().then(() => isAlive && deliver(copy));
  };
  const actor = new Actor(load, {
    claims: undefined,
    post: (message, transfer) => carry(message, transfer, (copy) => listener.receive(copy)),
    flush: () => Promise.resolve(),
  });
  return {
    claims: undefined,
    post: (message, transfer) => carry(message, transfer, (copy) => actor.receive(copy)),
    hold: () => undefined,
    kill() {
      isAlive = false;
      actor.abandon();
    },
  };
}
