// Whether memory and time stay flat as partitions, keys, names and queues grow. The heap is capped throughout.
const { heapAfterCollection } = require('../measure');

const work = async () => 42;
const failing = () => Promise.reject('down');

function setUp() {
  const { createOrchestrator, policies } = require('../..');
  return { policies, orchestrator: createOrchestrator({ logger: { debug() {}, warn() {} } }) };
}

/** Each leaves a state that cannot be evicted, or a cache that is full. */
const FLOODS = {
  partitions: ({ combine, rateLimit, circuitBreaker }) => [
    combine(
      rateLimit({ limit: 1e6, period: '9999d', partitioned: true, maxPartitions: 10_000 }),
      circuitBreaker({ partitioned: true, maxPartitions: 10_000 }),
    ),
    failing,
    (partition) => ({ name: 'bench', partition }),
  ],
  keys: ({ combine, cache, coalesce }) => [
    combine(cache({ ttl: '1h', maxSize: 10_000 }), coalesce()),
    work,
    (key) => ({ name: 'bench', key }),
  ],
  names: ({ circuitBreaker }) => [circuitBreaker(), failing, (name) => ({ name })],
};

async function megabytesAfter(flood, count) {
  const { orchestrator, policies } = setUp();
  const [policy, job, optionsFor] = flood(policies);
  const before = await heapAfterCollection();
  for (let id = 0; id < count; id++)
    await orchestrator.executeWithPolicy(policy, job, optionsFor(`id-${id}`)).catch(() => {});
  const bytes = (await heapAfterCollection()) - before;
  if (orchestrator.metrics().totalOperations !== count) throw new Error('Calls went uncounted');
  return bytes / 2 ** 20;
}

/** The same 500,000 calls each time, so that both sizes pay for their garbage. */
async function nanosecondsPerQueuedCall(queued) {
  const { orchestrator, policies } = setUp();
  const policy = policies.bulkhead({ maxConcurrent: 1, maxQueue: queued, maxWait: '1m' });
  const drain = async (calls) => {
    for (let done = 0; done < calls; done += queued) {
      const start = (_, index) =>
        orchestrator.executeWithPolicy(policy, work, { name: 'bench', priority: index % 256 });
      await Promise.all(Array.from({ length: queued }, start));
      await new Promise(setImmediate);
    }
  };
  await drain(100_000);
  const start = performance.now();
  await drain(500_000);
  return ((performance.now() - start) * 1e6) / 500_000;
}

module.exports = [
  ...Object.entries(FLOODS).map(([what, flood]) => ({
    title: `heap after distinct ${what}`,
    unit: 'MB',
    target: 1.25,
    maxRounds: 1,
    nodeFlags: ['--max-old-space-size=128'],
    cells: { 'a million': () => megabytesAfter(flood, 1e6), '20,000': () => megabytesAfter(flood, 20_000) },
  })),
  {
    title: 'cost per queued call',
    unit: 'ns',
    target: 2,
    maxRounds: 3,
    nodeFlags: ['--max-old-space-size=512'],
    cells: {
      '100,000 queued': () => nanosecondsPerQueuedCall(100_000),
      '10,000 queued': () => nanosecondsPerQueuedCall(10_000),
    },
  },
];
