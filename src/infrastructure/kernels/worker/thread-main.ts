import { receiveMessageOnPort, workerData, type Transferable } from 'node:worker_threads';
import type { ToWorker } from '../../../application/kernels/worker-port';
import type { ThreadData } from '../isolation/thread';
import { Actor } from './actor';
import { loadDefinition } from './load-definition';

const { file, port, board } = workerData as ThreadData;
const actor = new Actor(
  () => loadDefinition(file),
  board,
  (message, transfer) => port.postMessage(message, transfer as Transferable[] | undefined),
);

// A port hands over a thousand messages before the event loop gets a turn, and a checkpoint's timer needs one.
const BURST = 64;
port.on('message', (first: ToWorker) => {
  actor.hear(first);
  for (let next, count = BURST; count-- > 0 && (next = receiveMessageOnPort(port));)
    actor.hear(next.message as ToWorker);
});
process.on('uncaughtException', (error) => actor.die(error));
