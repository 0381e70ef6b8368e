import { AsyncLocalStorage } from 'node:async_hooks';
import type { Runtime } from '../application/ports/runtime';
import { awaiter, runAsAwaiter } from './awaiters';
import { realTimers } from './time/real-timers';

// Made on first use: on Node 20, one that has run triples the cost of every await in the process.
let storage: AsyncLocalStorage<object | undefined> | undefined;

export const meansProduction = (nodeEnv: string | undefined): boolean =>
  nodeEnv?.trim().toLowerCase() === 'production';

export const nodeRuntime: Runtime = {
  isProduction: () => meansProduction(process.env.NODE_ENV),
  runWithAmbient: (value, work) => (storage ??= new AsyncLocalStorage()).run(value, work),
  withoutAmbient: (work) => (storage === undefined ? work() : storage.run(undefined, work)),
  ambient: () => storage?.getStore(),
  runAsAwaiter,
  awaiter,
  soon: (callback) => void realTimers.setImmediate(callback),
};
