// Outside jest, which cannot load the ES module of WebGPU, and in a process that has the adapter's environment.
const { spawnSync } = require('node:child_process');
const { gpuEnvironment } = require('./software-adapter');

const options = { env: gpuEnvironment(), stdio: 'inherit', timeout: 300_000 };
process.exitCode =
  spawnSync(process.execPath, ['--test', '--test-reporter=spec', require.resolve('./gpu.test.js')], options)
    .status ?? 1;
