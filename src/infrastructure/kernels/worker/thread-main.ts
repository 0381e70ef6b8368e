import { workerData } from 'node:worker_threads';
import type { ThreadData } from '../isolation/thread';
import { listen, postTo } from '../isolation/thread-channel';
import { printThrough } from '../isolation/thread-output';
import { Actor } from './actor';
import { loadDefinition } from './load-definition';
import { afterOutput } from './output';

const BURST = 64;
const POSTED = Promise.resolve();

const { file, port, claims } = workerData as ThreadData;
printThrough(port);
const actor = new Actor(() => afterOutput().then(() => loadDefinition(file)), {
  claims,
  post: (message, transfer) => postTo(port, message, transfer),
  flush: () => POSTED,
});

listen(port, actor, BURST);
process.on('uncaughtException', (error) => actor.die(error));
