// Whether loading takes time in proportion to the number of policies.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

const POLICY = `
    - retry: { maxAttempts: 3, backoff: { kind: exponential, initialDelay: 100ms } }
    - *breaker
    - timeout: 2s`;

async function microsecondsPerPolicy(count) {
  const { createOrchestrator } = require('../..');
  const { loadConfig } = require('../../dist/infrastructure/config');
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'holdfast-'));
  const file = path.join(folder, 'resilience.yaml');
  const names = Array.from({ length: count }, (_, index) => `service${index}`);
  fs.writeFileSync(
    file,
    `x-breaker: &breaker circuitBreaker(5, 30s)\npolicies:\n${names.map((name) => `  ${name}:${POLICY}\n`).join('')}`,
  );
  const env = Object.fromEntries(
    names.map((name) => [`RESILIENCE_POLICY_${name.toUpperCase()}__RETRY__MAX_ATTEMPTS`, '4']),
  );

  const load = (policies) => {
    const start = performance.now();
    for (let loaded = 0; loaded < policies; loaded += count) createOrchestrator(loadConfig({ file, env }));
    return ((performance.now() - start) * 1000) / policies;
  };
  load(2000);
  const figure = load(3000);
  fs.rmSync(folder, { recursive: true });
  return figure;
}

module.exports = [
  {
    title: 'loading and registering, for each policy',
    unit: 'µs',
    target: 1.5,
    maxRounds: 3,
    cells: {
      '1,000 policies': () => microsecondsPerPolicy(1000),
      '100 policies': () => microsecondsPerPolicy(100),
    },
  },
];
