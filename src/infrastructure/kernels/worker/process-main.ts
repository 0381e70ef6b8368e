import path from 'node:path';
import { Worker } from 'node:worker_threads';
import type { ToWorker } from '../../../application/kernels/worker-port';
import { Actor } from './actor';
import { loadDefinition } from './load-definition';

const send = process.send?.bind(process);
const ignore = (): void => undefined;
const actor = new Actor(
  () => loadDefinition(process.argv[2] ?? ''),
  undefined,
  (message) => void send?.(message, undefined, undefined, ignore),
);

process.on('message', (message: ToWorker) => actor.hear(message));
process.on('uncaughtException', (error) => actor.die(error));
// These reach the whole group of processes, and the host must get to work off the mailbox first.
process.on('SIGINT', ignore).on('SIGTERM', ignore);
new Worker(path.join(__dirname, 'lifeline.js'), { execArgv: [] }).on('error', ignore).unref();
