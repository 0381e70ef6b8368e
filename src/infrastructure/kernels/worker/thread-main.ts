import { workerData, type Transferable } from 'node:worker_threads';
import { listen } from '../isolation/receiver';
import type { ThreadData } from '../isolation/thread';
import { Actor } from './actor';
import { loadDefinition } from './load-definition';

const BURST = 64;

const { file, port, claims } = workerData as ThreadData;
const actor = new Actor(() => loadDefinition(file), {
  claims,
  post: (message, transfer) => port.postMessage(message, transfer as Transferable[] | undefined),
  // A thread's output goes through the main one, and is lost if the thread ends first.
  flush: () =>
    Promise.all(
      [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve))),
    ),
});

listen(port, actor, BURST);
process.on('uncaughtException', (error) => actor.die(error));
