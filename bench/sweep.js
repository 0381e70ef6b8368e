// npm run bench:sweep. Sets presets.standard beside a plain breaker over many backends, in the simulator. It takes a quarter of an hour.
const { policies, presets } = require('..');
const { simulate } = require('../dist/testing');

/** Latency in milliseconds, calls a second, and replicas. */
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
  [20, 700, 20],
  [20, 700, 100],
];

const percent = (share) => `${Math.floor(100 * share)}`;

/** Each is what the middle phase has, and what is reported of it. */
const capacityUsed = ({ phases }) => percent(phases[1].capacityUsed);
const TROUBLES = {
  '5 times slower: % of capacity used': [(latency) => ({ latency: 5 * latency }), capacityUsed],
  '10 times slower: likewise': [(latency) => ({ latency: 10 * latency }), capacityUsed],
  '12 times slower, no queue: % served': [
    (latency) => ({ latency: 12 * latency, workers: 100_000 }),
    capacityUsed,
  ],
  '10% fail: % served': [
    () => ({ errorRate: 0.1 }),
    ({ phases }) => (Math.floor(1000 * phases[1].successRate) / 10).toFixed(1),
  ],
  'Latency varies: calls refused': [
    (latency) => ({ p99: 10 * latency, workers: 100_000 }),
    ({ rejections }) => `${rejections}`,
  ],
  'Dead: % sent': [() => ({ down: 'refuses' }), ({ phases }) => (100 * phases[1].callsPerRequest).toFixed(1)],
};

async function main() {
  console.log(
    `| Latency | Calls a second | ${Object.keys(TROUBLES).join(' | ')} |\n|---|---|${'---|'.repeat(Object.keys(TROUBLES).length)}`,
  );
  for (const [latency, rate, replicas = 1] of BACKENDS) {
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
        replicas,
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
      `| ${latency.toLocaleString('en')} ms | ${rate.toLocaleString('en')}${replicas > 1 ? `, from ${replicas} replicas` : ''} | ${cells.join(' | ')} |`,
    );
  }
}

main();
