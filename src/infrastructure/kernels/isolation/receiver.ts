import { deserialize } from 'node:v8';
import { receiveMessageOnPort, type MessagePort } from 'node:worker_threads';

/** Either end of a worker's channel. */
export interface Receiver<Message> {
  receive(message: Message): void;
  /** In its place in the order. */
  missed(): void;
}

/** Listens on a port, and takes up to `burst` more messages after each, at half the cost of their delivery. Returns what takes the rest. */
export function listen<Message>(port: MessagePort, receiver: Receiver<Message>, burst: number): () => void {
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
      receiver.receive(next.message as Message);
    }
  };
  port.on('message', (message: Message) => (receiver.receive(message), drain(burst)));
  port.on('messageerror', () => receiver.missed());
  return () => drain(Infinity);
}

/** Between processes a message travels as bytes, since Node's own channel ends the process on one that it cannot read. */
export function receiveBytes<Message>(receiver: Receiver<Message>, bytes: Uint8Array): void {
  let message: Message;
  try {
    message = deserialize(bytes) as Message;
  } catch {
    return receiver.missed();
  }
  receiver.receive(message);
}
