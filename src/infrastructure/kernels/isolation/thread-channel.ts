import { receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import { pack, unpack, type Packed } from '../values/packing';
import { movable } from '../values/views';
import type { Receiver } from './receiver';
import { show, type Printed } from './thread-output';

export function postTo(port: MessagePort, message: readonly unknown[], transfer?: readonly object[]): void {
  port.postMessage(pack(message, 'thread', transfer), movable(transfer));
}

/** Listens on a port, and takes up to `burst` more messages after each, at half the cost of their delivery. Returns what takes the rest. */
export function listen<Message>(port: MessagePort, receiver: Receiver<Message>, burst: number): () => void {
  const take = (message: Packed | Printed): void =>
    'stream' in message ? show(message) : receiver.receive(unpack(message) as Message);
  const drain = (count: number): void => {
    while (count-- > 0) {
      let next: { message: unknown } | undefined;
      try {
        next = receiveMessageOnPort(port);
      } catch {
        receiver.missed();
        continue;
      }
      if (next === undefined) return;
      take(next.message as Packed | Printed);
    }
  };
  port.on('message', (message: Packed | Printed) => (take(message), drain(burst)));
  port.on('messageerror', () => receiver.missed());
  return () => drain(Infinity);
}
