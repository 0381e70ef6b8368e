// Deposits under the ids 0, 1, 2 and so on, and prints each that has been acknowledged. Arguments: a folder and a count.
const { createOrchestrator } = require('holdfast');
const { createKernelRuntime } = require('holdfast/kernels');
const { fileCheckpoints } = require('holdfast/lifecycle');

(async () => {
  const runtime = createKernelRuntime({
    orchestrator: createOrchestrator(),
    checkpoints: fileCheckpoints(process.argv[2]),
  });
  const kernel = await runtime.launch('account', require.resolve('./account'), { checkpointInterval: 0 });
  for (let id = 0; id < Number(process.argv[3]); id++)
    console.log(`receipt ${await kernel.call('add', 1, { id: `${id}` })}`);
  console.log(`total ${(await kernel.call('read')).total}`);
  await runtime.shutdown();
})();
