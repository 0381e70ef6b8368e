import { fromBytes, toBytes } from '../values/packing';
import type { Receiver } from './receiver';

/** A message between processes. It travels as bytes, since Node's own channel ends the process on one that it cannot read. */
export interface Frame {
  readonly holdfastKernel: Uint8Array;
}

/** A worker's first word. Before it, a preloaded module that listens for messages would be the only one to get them. */
export const LISTENING = 'holdfast: the kernel is listening';

export function frameOf(message: readonly unknown[], transfer?: readonly object[]): Frame {
  return { holdfastKernel: toBytes(message, transfer) };
}

/** Passes over what others send on the same channel, as pm2 and `node --watch` do. */
export function receiveFrame<Message>(receiver: Receiver<Message>, frame: unknown): void {
  const bytes = (frame as Partial<Frame> | null | undefined)?.holdfastKernel;
  if (!ArrayBuffer.isView(bytes)) return;
  let message: Message;
  try {
    message = fromBytes(bytes) as Message;
  } catch {
    return receiver.missed();
  }
  receiver.receive(message);
}
