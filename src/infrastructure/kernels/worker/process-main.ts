import { serialize } from 'node:v8';
import { Worker } from 'node:worker_threads';
import { receiveBytes } from '../isolation/receiver';
import { workerScript } from '../isolation/worker-script';
import { Actor } from './actor';
import { loadDefinition } from './load-definition';

const send = process.send?.bind(process);
const ignore = (): void => undefined;
let written: Promise<unknown> = Promise.resolve();
const actor = new Actor(() => loadDefinition(process.argv[2] ?? ''), {
  claims: undefined,
  post(message) {
    const bytes = serialize(message);
    written = new Promise((resolve) => send?.(bytes, undefined, undefined, resolve));
  },
  flush: () => written,
});

process.on('message', (bytes: Uint8Array) => receiveBytes(actor, bytes));
process.on('uncaughtException', (error) => actor.die(error));
// These reach the whole group of processes, and the host must get to work off the mailbox first.
process.on('SIGINT', ignore).on('SIGTERM', ignore);
new Worker(workerScript('host-watchdog'), { execArgv: [] }).on('error', ignore).unref();
