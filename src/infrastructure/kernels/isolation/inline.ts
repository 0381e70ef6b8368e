import type { KernelWorker, WorkerListener } from '../../../application/kernels/worker-port';
import { pack, unpack } from '../values/packing';
import { movable } from '../values/views';
import { Actor } from '../worker/actor';

/** An actor on this thread. Messages are still cloned, so a test meets the same limits. It cannot stop a loop. */
export function spawnInline(load: () => Promise<unknown>, listener: WorkerListener): KernelWorker {
  let isAlive = true;
  const carry = <T extends readonly unknown[]>(
    message: T,
    transfer: readonly object[] | undefined,
    deliver: (copy: T) => void,
  ): void => {
    const copy = unpack(
      structuredClone(pack(message, 'thread', transfer), { transfer: movable(transfer) }),
    ) as T;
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
