// What presets.standard promises when it is told nothing but the timeout.
import { presets } from 'holdfast';
import { simulate } from 'holdfast/testing';

const standard = presets.standard({ timeout: '300ms' });
const at700 = (phases, more = {}) => ({ rate: 700, workers: 20, latency: 20, phases, ...more });

describe.each([1, 2, 3])('presets.standard, with seed %i', (seed) => {
  const run = (scenario) => simulate(scenario, standard, { seed });

  it('puts a backend in a brownout to use, adds no load, and recovers', async () => {
    const { phases, callsPerRequest, recoveryMs } = await run('brownout');
    expect(phases[1].capacityUsed).toBeGreaterThanOrEqual(0.85);
    expect(callsPerRequest).toBeLessThanOrEqual(1.1);
    expect(recoveryMs).toBeLessThanOrEqual(1000);
  });

  it.each([
    ['that is near its capacity', at700([{ duration: '5s' }])],
    [
      'that meets a cold burst, and another',
      at700(
        [
          { duration: '1s', burst: 500 },
          { duration: '1s', burst: 500 },
        ],
        { workers: 50 },
      ),
    ],
    [
      'that is slow and meets a cold burst',
      at700([{ duration: '3s', burst: 500 }], { workers: 1000, latency: 260 }),
    ],
    [
      'that is always near the timeout',
      at700([{ duration: '6s' }], { workers: 1000, latency: 200, p99: 290 }),
    ],
    [
      'that is so under light traffic',
      at700([{ duration: '100s' }], { rate: 20, workers: 1000, latency: 200, p99: 290 }),
    ],
    ['whose latency varies widely', at700([{ duration: '5s' }], { workers: 1000, p99: 500 })],
    [
      'that has become slower and has room',
      at700([{ duration: '1s' }, { duration: '3s', latency: 100 }], { workers: 1000 }),
    ],
  ])('refuses nothing at a backend %s', async (_, scenario) =>
    expect((await run(scenario)).rejections).toBe(0),
  );

  it.each([
    ['has become nearly as slow as the timeout', { latency: 240, slowRate: 0.05, slowLatency: 20 }, 20],
    ['is near the timeout, after a blip', { down: 'hangs' }, 200],
  ])('comes back to a backend without a queue that %s', async (_, trouble, latency) => {
    const afterwards = 'down' in trouble ? {} : trouble;
    const phases = [
      { duration: '1s' },
      { duration: '1s', ...trouble },
      { duration: '4s', ...afterwards },
      { duration: '2s', ...afterwards },
    ];
    expect(
      (await run(at700(phases, { workers: 1000, latency, p99: 1.1 * latency }))).phases[3].successRate,
    ).toBeGreaterThan(0.95);
  });

  it('lifts a backend that fails one call in ten to 99%', async () => {
    expect((await run(at700([{ duration: '5s', errorRate: 0.1 }]))).successRate).toBeGreaterThanOrEqual(0.99);
  });

  it.each(['refuses', 'hangs'])('spares a dead backend that %s, and is back within 6 s', async (down) => {
    const dead = [
      { duration: '1s', down },
      { duration: 8000 + 1700 * seed, down },
    ];
    const { phases, recoveryMs } = await run(at700([{ duration: '1s' }, ...dead, { duration: '7s' }]));
    expect(phases[2].callsPerRequest).toBeLessThanOrEqual(0.05);
    expect(recoveryMs).toBeLessThanOrEqual(6000);
  });
});

it.each([
  [2, 10_000],
  [20, 50],
  [200, 700],
  [2000, 5],
])(
  'presets.standard does as well in a brownout at %i ms a call and %i calls a second',
  async (latency, rate) => {
    const phases = [{ duration: 200 * latency }, { duration: 300 * latency, latency: 5 * latency }];
    const scenario = {
      rate,
      latency,
      workers: Math.ceil((rate * latency) / 700),
      replyWithin: 50 * latency,
      phases,
    };
    const result = await simulate(scenario, presets.standard({ timeout: 15 * latency }));
    expect(result.phases[1].capacityUsed).toBeGreaterThanOrEqual(0.85);
  },
);

it.each([
  ['a traffic spike', 'traffic-spike'],
  ['traffic that creeps past its capacity', at700([{ duration: '1s' }, { duration: '6s', rate: 1200 }])],
  [
    'a brownout that ten replicas share',
    at700([{ duration: '2s' }, { duration: '6s', latency: 100 }], { replicas: 10 }),
  ],
])('presets.standard keeps a backend useful in %s', async (_, scenario) => {
  expect((await simulate(scenario, standard)).phases[1].capacityUsed).toBeGreaterThanOrEqual(0.75);
});

it('presets.standard lifts its limit once the trouble is over', async () => {
  const phases = [
    { duration: '1s' },
    { duration: '2s', latency: 100 },
    { duration: '3s' },
    { duration: '1s', rate: 0, burst: 5000, workers: 5000, latency: 250 },
  ];
  expect((await simulate(at700(phases), standard)).phases[3].rejections).toBe(0);
});
