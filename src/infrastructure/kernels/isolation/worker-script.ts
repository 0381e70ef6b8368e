import path from 'node:path';

/** One of the scripts that workers run. It is always the built one, since a worker has no test runner to compile for it. */
export function workerScript(name: 'thread-main' | 'process-main' | 'host-watchdog'): string {
  return path.join(
    require.resolve('holdfast/package.json'),
    `../dist/infrastructure/kernels/worker/${name}.js`,
  );
}
