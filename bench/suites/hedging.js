// In real time: a call takes 8 to 12 ms, and 2% of calls take twenty times as long.
const { setTimeout: sleep } = require('node:timers/promises');

const CALLERS = 50;
const CALLS_EACH = 200;

async function traffic(hedged) {
  const { createOrchestrator, policies } = require('../..');
  const orchestrator = createOrchestrator();
  const policy = hedged ? policies.hedge({ delay: { percentile: 0.95 } }) : policies.none();
  const latencies = [];
  let attempts = 0;
  const work = () => (attempts++, sleep((8 + 4 * Math.random()) * (Math.random() < 0.02 ? 20 : 1)));

  const caller = async () => {
    for (let call = 0; call < CALLS_EACH; call++) {
      const start = performance.now();
      await orchestrator.executeWithPolicy(policy, work, { name: 'bench' });
      latencies.push(performance.now() - start);
    }
  };
  await Promise.all(Array.from({ length: CALLERS }, caller));
  return { p99: latencies.sort((a, b) => a - b)[latencies.length * 0.99], attempts };
}

function row(title, unit, target, figure) {
  const cell = (hedged) => async () => (await traffic(hedged))[figure];
  return { title, unit, target, maxRounds: 3, cells: { hedged: cell(true), unhedged: cell(false) } };
}

module.exports = [
  row('hedging at p95, 2% of calls 20 times slower: p99', 'ms', 0.25, 'p99'),
  row('hedging at p95: calls sent', 'calls', 1.1, 'attempts'),
];
