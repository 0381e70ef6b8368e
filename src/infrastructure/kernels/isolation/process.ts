import { fork } from 'node:child_process';
import type { Socket } from 'node:net';
import type { KernelWorker, WorkerListener } from '../../../application/kernels/worker-port';
import { processOptions } from './node-flags';
import { frameOf, LISTENING, receiveFrame, type Frame } from './process-channel';
import { workerScript } from './worker-script';

export function spawnProcess(
  file: string,
  maxHeapMb: number | undefined,
  listener: WorkerListener,
): KernelWorker {
  const child = fork(workerScript('process-main'), [file], {
    ...processOptions(maxHeapMb),
    serialization: 'advanced',
    // The last is for the watchdog: the child ends when it closes.
    stdio: ['ignore', 'inherit', 'inherit', 'ipc', 'pipe'],
  });
  const ignore = (): void => undefined;
  const watchdogPipe = (child.stdio as readonly unknown[] | undefined)?.[4] as Socket | undefined;
  watchdogPipe?.on('error', ignore).unref();
  // The few messages that a worker is sent before it is ready.
  let early: Frame[] | undefined = [];
  // A write to a child that has died fails later, and its end is reported anyway.
  const send = (frame: Frame): void => (early ? void early.push(frame) : void child.send(frame, ignore));
  child.on('message', (frame) => {
    if (frame !== LISTENING) return receiveFrame(listener, frame);
    const waiting = early;
    early = undefined;
    waiting?.forEach(send);
  });
  child.on('error', (error) => listener.ended('could not be run:', error));

  // Its last messages can come after its exit event.
  const disconnected = new Promise((resolve) => child.once('disconnect', resolve));
  child.once(
    'exit',
    (code, signal) => void disconnected.then(() => listener.ended(howItEnded(code, signal))),
  );
  return {
    claims: undefined,
    post: (message, transfer) => send(frameOf(message, transfer)),
    hold: (holds) => [child, child.channel].forEach((handle) => (holds ? handle?.ref() : handle?.unref())),
    kill() {
      child.kill('SIGKILL');
      watchdogPipe?.destroy();
    },
  };
}

function howItEnded(code: number | null, signal: string | null): string {
  if (signal === 'SIGABRT' || code === 134) return 'was aborted, as Node is when it runs out of memory';
  if (signal === 'SIGKILL') return 'was killed, perhaps by the system for lack of memory';
  return signal === null ? `called process.exit(${code ?? 0})` : `was ended by ${signal}`;
}
