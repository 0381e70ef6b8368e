import { MessageChannel, Worker, type MessagePort } from 'node:worker_threads';
import { fromErrorData, toErrorData } from '../../../application/kernels/error-data';
import { CLAIM_TABLE_BYTES } from '../../../application/kernels/claim-table';
import type { FromWorker, KernelWorker, WorkerListener } from '../../../application/kernels/worker-port';
import { canClone } from '../platform';
import { withThreadFlags } from './node-flags';
import { listen, postTo } from './thread-channel';
import { workerScript } from './worker-script';

/** How many answers are taken in one go. More would keep the rest of the event loop waiting. */
const BURST = 256;

export interface ThreadData {
  readonly file: string;
  readonly port: MessagePort;
  readonly claims: Int32Array;
}

export function spawnThread(file: string, listener: WorkerListener): KernelWorker {
  // A channel of its own leaves `parentPort` to the kernel, and can still be read when the thread has ended.
  const { port1: port, port2 } = new MessageChannel();
  const claims = new Int32Array(new SharedArrayBuffer(CLAIM_TABLE_BYTES));
  const workerData: ThreadData = { file, port: port2, claims };
  const worker = withThreadFlags(
    (execArgv) => new Worker(workerScript('thread-main'), { workerData, transferList: [port2], execArgv }),
  );

  // Once it is killed, the port stays open for what it has printed.
  let heard: WorkerListener | undefined = listener;
  const drain = listen<FromWorker>(
    port,
    { receive: (message) => heard?.receive(message), missed: () => heard?.missed() },
    BURST,
  );
  port.unref();
  let uncaught: { error: unknown } | undefined;
  worker.on('error', (error) => (uncaught = { error: fromErrorData(toErrorData(error, canClone)) }));
  worker.on('exit', (code) => {
    drain();
    port.close();
    heard?.ended(uncaught ? 'threw' : `called process.exit(${code})`, uncaught?.error);
  });
  return {
    claims,
    post: (message, transfer) => postTo(port, message, transfer),
    hold: (holds) => (holds ? worker.ref() : worker.unref()),
    kill() {
      heard = undefined;
      // It can take seconds if the thread is in native code, and the replacement must not wait for that.
      void worker.terminate();
    },
  };
}
