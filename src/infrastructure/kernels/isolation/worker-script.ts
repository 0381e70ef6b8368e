import path from 'node:path';

/** One of the scripts that workers run. It is always the built one, since a worker has no test runner to compile for it. */
export function workerScript(name: string): string {
  return path.join(
    __dirname,
    '..',
    '..',
    '..',
    '..',
    'dist',
    'infrastructure',
    'kernels',
    'worker',
    `${name}.js`,
  );
}
