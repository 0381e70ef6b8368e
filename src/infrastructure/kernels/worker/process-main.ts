import { Worker } from 'node:worker_threads';
import { frameOf, LISTENING, receiveFrame } from '../isolation/process-channel';
import { workerScript } from '../isolation/worker-script';
import { Actor } from './actor';
import { loadDefinition } from './load-definition';
import { afterOutput, printSynchronously } from './output';

const send = process.send?.bind(process);
const ignore = (): void => undefined;
let written: Promise<unknown> = Promise.resolve();
printSynchronously();
const actor = new Actor(() => afterOutput().then(() => loadDefinition(process.argv[2] ?? '')), {
  claims: undefined,
  post(message, transfer) {
    const frame = frameOf(message, transfer);
    written = new Promise((resolve) => send?.(frame, undefined, undefined, resolve));
  },
  flush: () => written,
});

process.on('message', (frame) => receiveFrame(actor, frame));
send?.(LISTENING, undefined, undefined, ignore);
process.on('uncaughtException', (error) => actor.die(error));
// These reach the whole group of processes, and the host must get to work off the mailbox first.
process.on('SIGINT', ignore).on('SIGTERM', ignore);
new Worker(workerScript('host-watchdog'), { execArgv: [], env: {} }).on('error', ignore).unref();
