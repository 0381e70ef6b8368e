// What loading Holdfast adds to a process that has loaded inversify.
async function firstCall() {
  require('reflect-metadata');
  require('inversify');
  const start = performance.now();
  const { createOrchestrator, presets } = require('../..');
  await createOrchestrator().executeWithPolicy(presets.standard(), async () => 42, { name: 'bench' });
  return performance.now() - start;
}

module.exports = [
  {
    title: 'importing holdfast and making a first call, after inversify',
    unit: 'ms',
    bound: 30,
    cells: { holdfast: firstCall },
  },
];
