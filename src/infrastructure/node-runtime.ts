import { AsyncLocalStorage } from 'node:async_hooks';
import type { Runtime } from '../application/ports/runtime';
import { awaiter, runAsAwaiter } from './awaiters';

// Made on first use: on Node 20, one that has run triples the cost of every await in the process.
let storage: AsyncLocalStorage<object | undefined> | undefined;

const nextTick = process.nextTick.bind(process);

export const meansProduction = (nodeEnv: string | undefined): boolean =>
  nodeEnv?.trim().toLowerCase() === 'production';

export const nodeRuntime: Runtime = {
  isProduction: () => meansProduction(process.env.NODE_ENV),
  runWithAmbient: (value, work) => (storage ??= new AsyncLocalStorage()).run(value, work),
  withoutAmbient: (work) => (storage === undefined ? work() : storage.run(undefined, work)),
  ambient: () => storage?.getStore(),
  runAsAwaiter,
  awaiter,
  // A tick that is asked for from a microtask comes after all of those.
  soon: (callback) => void Promise.resolve(callback).then(nextTick),
};
