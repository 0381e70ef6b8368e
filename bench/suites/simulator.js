// How long the simulator takes, and how much memory.
const { heapAfterCollection } = require('../measure');

const STANDARD = ({ presets }) => presets.standard({ timeout: 300 });
const RETRY = ({ policies }) => policies.combine(policies.retry(3), policies.timeout(300));

/** A long brownout: three tenths of the requests meet the slow backend. */
function run(requests, policyOf, onProgress) {
  const phase = (share, trouble) => ({ duration: (share * requests * 1000) / 700, ...trouble });
  const scenario = {
    rate: 700,
    workers: 20,
    latency: 20,
    phases: [phase(0.3), phase(0.3, { latency: 100 }), phase(0.4)],
  };
  return require('../../dist/testing').simulate(scenario, policyOf(require('../..')), { onProgress });
}

async function seconds(policyOf) {
  const start = performance.now();
  await run(1e6, policyOf);
  return (performance.now() - start) / 1000;
}

async function peakHeap(requests) {
  let [peak, nextLook] = [await heapAfterCollection(), 0];
  await run(requests, STANDARD, (share) => {
    if (share < nextLook) return;
    nextLook = share + 0.05;
    globalThis.gc();
    peak = Math.max(peak, process.memoryUsage().heapUsed);
  });
  return peak / 1e6;
}

module.exports = [
  {
    title: 'simulator, a million requests under presets.standard',
    unit: 's',
    bound: 10,
    maxRounds: 1,
    cells: { holdfast: () => seconds(STANDARD) },
  },
  {
    title: 'simulator, a million requests in a retry storm',
    unit: 's',
    bound: 10,
    maxRounds: 1,
    cells: { holdfast: () => seconds(RETRY) },
  },
  {
    title: 'simulator, peak heap',
    unit: 'MB',
    target: 1.25,
    maxRounds: 1,
    cells: { 'a million requests': () => peakHeap(1e6), '100,000 requests': () => peakHeap(1e5) },
  },
];
