import { AsyncLocalStorage } from 'node:async_hooks';
import type { Runtime } from '../application/ports/runtime';
import { awaiter, runAsAwaiter } from './awaiters';

// Made on first use: on Node 20, one that has run triples the cost of every await in the process.
let storage: AsyncLocalStorage<object | undefined> | undefined;

const marks = new AsyncLocalStorage<{ isOver: boolean }>();
let markedRuns = 0;

async function runMarked(work: () => unknown): Promise<unknown> {
  // What the work leaves behind, such as a pool's new connection, keeps the mark.
  const mark = { isOver: false };
  markedRuns++;
  try {
    return await marks.run(mark, work);
  } finally {
    mark.isOver = true;
    if (--markedRuns === 0) marks.disable();
  }
}

const nextTick = process.nextTick.bind(process);

export const meansProduction = (nodeEnv: string | undefined): boolean =>
  nodeEnv?.trim().toLowerCase() === 'production';

export const nodeRuntime: Runtime = {
  isProduction: () => meansProduction(process.env.NODE_ENV),
  runWithAmbient: (value, work) => (storage ??= new AsyncLocalStorage()).run(value, work),
  withoutAmbient: (work) => (storage === undefined ? work() : storage.run(undefined, work)),
  ambient: () => storage?.getStore(),
  runMarked,
  isMarked: () => marks.getStore()?.isOver === false,
  runAsAwaiter,
  awaiter,
  // A tick that is asked for from a microtask comes after all of those.
  soon: (callback) => void Promise.resolve(callback).then(nextTick),
};
