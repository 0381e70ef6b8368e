// Which algorithm makes the best default: each meets the same backends, on virtual time.
const overloaded = (rate, workers, latency) => ({ rate, workers, latency, phases: [{ duration: '30s' }] });

const BACKENDS = {
  'three times its capacity': overloaded(3000, 20, 20),
  'a large one, overloaded': overloaded(6000, 200, 50),
  'a brownout': {
    rate: 700,
    workers: 20,
    latency: 20,
    phases: [{ duration: '10s' }, { duration: '10s', workers: 4 }, { duration: '10s' }],
  },
  'slower for good, with room to spare': {
    rate: 700,
    latency: 20,
    replyWithin: 300,
    phases: [{ duration: '10s' }, { duration: '20s', latency: 60 }],
  },
  'healthy, with widely varying latency': {
    rate: 1000,
    latency: 35,
    p99: 230,
    replyWithin: '10s',
    phases: [{ duration: '30s' }],
  },
};

/** The percentage of what the backend could have served that was refused, or took five times its latency. */
async function lostGoodput(algorithm, backend) {
  const policy = require('../..').policies.adaptiveConcurrency({ algorithm });
  const { phases } = await require('../../dist/testing').simulate(
    { replyWithin: 5 * backend.latency, ...backend },
    policy,
  );
  const replies = phases.map(({ goodput, startMs, endMs }) => goodput * (endMs - startMs));
  const sum = (figures) => figures.reduce((total, each) => total + each);
  return 100 * (1 - sum(replies) / sum(replies.map((each, index) => each / phases[index].capacityUsed)));
}

async function meanLoss(algorithm) {
  let sum = 0;
  for (const backend of Object.values(BACKENDS)) sum += await lostGoodput(algorithm, backend);
  return sum / Object.keys(BACKENDS).length;
}

module.exports = [
  {
    title: 'adaptive concurrency: goodput lost, mean of five simulated backends',
    unit: '%',
    maxRounds: 1,
    cells: Object.fromEntries(['gradient', 'vegas', 'aimd'].map((name) => [name, () => meanLoss(name)])),
  },
];
