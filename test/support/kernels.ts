import path from 'node:path';
import { createOrchestrator } from 'holdfast';
import { createKernelRuntime } from 'holdfast/kernels';
import { atEnd } from './loopback';

export const WORKBENCH = path.join(__dirname, 'kernels', 'workbench.js');

/** A runtime that is shut down with the test. `launch` starts the workbench kernel. */
export function kernelTest({ policies = undefined, ...options } = {}) {
  const logger = { debug() {}, warn: jest.fn() };
  const orchestrator = createOrchestrator({ logger, policies });
  const runtime = createKernelRuntime({ orchestrator, ...options });
  atEnd(() => runtime.shutdown({ timeout: 1 }).catch(() => {}));
  return {
    logger,
    orchestrator,
    runtime,
    launch: (launchOptions = {}, name = 'bench') => runtime.launch(name, WORKBENCH, launchOptions),
  };
}

/** A call's value, or its error's code. */
export const summary = (call) => call.catch((error) => error.code ?? error.message);
export const errorOf = (call) =>
  call.then(
    () => Promise.reject(new Error('It did not fail')),
    (error) => error,
  );

/** So many quick calls that a thread is handed further messages before it has finished one. */
export const warmUp = (kernel) => Promise.all(Array.from({ length: 1000 }, () => kernel.call('echo', 0)));
