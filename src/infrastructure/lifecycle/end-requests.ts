import cluster from 'node:cluster';
import type { EventEmitter } from 'node:events';
import { performance } from 'node:perf_hooks';
import { propertyOf } from '../../domain/thrown';
import { surviveErrors } from '../adapters/client';

export const SIGNALS = ['SIGTERM', 'SIGINT'] as const;
/** npm and nodemon pass on a Ctrl-C that the terminal has sent to their child too. */
const SAME_KEYSTROKE_MS = 100;
/** What a shell reports for a process that SIGINT has ended. */
const INTERRUPTED = 130;

/** Calls back whenever the process is asked to end, and ends it at a second Ctrl-C. Returns what stops listening. */
export function onEndRequests(asked: () => void): () => void {
  let interruptedAt = Infinity;
  const end = (): void => {
    // Ctrl-C reaches the whole pipeline, so whoever reads the output may be gone.
    [process.stdout, process.stderr].forEach(surviveErrors);
    asked();
  };
  const interrupt = (): void => {
    if (performance.now() - interruptedAt > SAME_KEYSTROKE_MS) process.exit(INTERRUPTED);
    end();
    interruptedAt = Math.min(interruptedAt, performance.now());
  };
  const listeners: [EventEmitter, string, (message?: unknown) => void][] = [
    [process, 'SIGTERM', end],
    [process, 'SIGINT', interrupt],
  ];
  // A worker's own event comes only once its servers have no connection left, and a stream never ends by itself.
  const onOrder = (message: unknown): unknown => propertyOf(message, 'act') === 'disconnect' && end();
  if (cluster.worker !== undefined)
    listeners.push([cluster.worker, 'disconnect', end], [process, 'internalMessage', onOrder]);
  // PM2 puts an application's settings into its environment.
  if (process.env.shutdown_with_message === 'true')
    listeners.push([process, 'message', (message) => message === 'shutdown' && end()]);
  for (const [emitter, event, listener] of listeners) emitter.on(event, listener);
  return () => listeners.forEach(([emitter, event, listener]) => emitter.off(event, listener));
}
