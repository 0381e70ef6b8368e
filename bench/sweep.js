// npm run bench:sweep. Sets presets.standard beside a plain breaker over many backends, in the simulator.
const { policies, presets } = require('..');
const { simulate } = require('../dist/testing');

/** Latency in milliseconds, and calls a second. */
const BACKENDS = [
  [2, 5],
  [2, 10_000],
  [20, 5],
  [20, 700],
  [20, 10_000],
  [200, 5],
  [200, 700],
  [2000, 5],
  [2000, 700],
  [2000, 10_000],
];

const percent = (share) => `${Math.floor(100 * share)}`;

/** Each is what the middle phase has, and what is reported of it. */
const TROUBLES = {
  '5 times slower': [
    (latency) => ({ latency: 5 * latency }),
    ({ phases }) => percent(phases[1].capacityUsed),
  ],
  '12 times slower, with workers to spare': [
    (latency) => ({ latency: 12 * latency, workers: 100_000 }),
    ({ phases }) => percent(phases[1].capacityUsed),
  ],
  '10% fail': [
    () => ({ errorRate: 0.1 }),
    ({ phases }) => (Math.floor(1000 * phases[1].successRate) / 10).toFixed(1),
  ],
  'Latency varies': [(latency) => ({ p99: 10 * latency, workers: 100_000 }), ({ refusals }) => `${refusals}`],
  Dead: [() => ({ down: 'refuses' }), ({ phases }) => (100 * phases[1].callsPerRequest).toFixed(1)],
};

async function main() {
  console.log(
    `| Latency | Calls a second | ${Object.keys(TROUBLES).join(' | ')} |\n|---|---|${'---|'.repeat(Object.keys(TROUBLES).length)}`,
  );
  for (const [latency, rate] of BACKENDS) {
    const timeout = 15 * latency;
    const plain = policies.combine(
      policies.circuitBreaker(5, Math.max(1000, timeout)),
      policies.timeout(timeout),
    );
    // Ten timeouts, or long enough for 500 calls.
    const duration = Math.max(10 * timeout, 500_000 / rate);
    const cells = [];
    for (const [troubleAt, figureOf] of Object.values(TROUBLES)) {
      const phases = [{ duration: duration / 5 }, { duration, ...troubleAt(latency) }];
      const scenario = {
        rate,
        latency,
        workers: Math.ceil((rate * latency) / 700),
        replyWithin: 50 * latency,
        phases,
      };
      const results = [
        await simulate(scenario, presets.standard({ timeout })),
        await simulate(scenario, plain),
      ];
      cells.push(results.map(figureOf).join(' / '));
    }
    console.log(
      `| ${latency.toLocaleString('en')} ms | ${rate.toLocaleString('en')} | ${cells.join(' | ')} |`,
    );
  }
}

main();
