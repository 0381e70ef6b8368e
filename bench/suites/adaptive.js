// Which algorithm makes the best default: each meets the same backends, on virtual time.
const REPLY_COUNTS_WITHIN = 5;

/** A backend's life is a list of phases. `spread` draws latencies from an exponential distribution. */
const BACKENDS = {
  'three times its capacity': [{ seconds: 30, rate: 3000, workers: 20, latency: 20 }],
  'a large one, overloaded': [{ seconds: 30, rate: 6000, workers: 200, latency: 50 }],
  'a brownout': [
    { seconds: 10, rate: 700, workers: 20, latency: 20 },
    { seconds: 10, rate: 700, workers: 4, latency: 20 },
    { seconds: 10, rate: 700, workers: 20, latency: 20 },
  ],
  'slower for good, with room to spare': [
    { seconds: 10, rate: 700, workers: 1000, latency: 20 },
    { seconds: 20, rate: 700, workers: 1000, latency: 60 },
  ],
  'healthy, with widely varying latency': [
    { seconds: 30, rate: 1000, workers: 1000, latency: 50, spread: true },
  ],
};

/** The percentage of what the backend could have served that was refused, or answered too late to count. */
async function lostGoodput(algorithm, phases) {
  const { createOrchestrator, policies } = require('../..');
  const { ManualClock, seededRandom } = require('../../dist/testing');
  const [clock, random] = [new ManualClock(), seededRandom(1)];
  const orchestrator = createOrchestrator({ clock });
  const policy = policies.adaptiveConcurrency({ algorithm });
  const exponential = (mean) => -mean * Math.log(1 - random());
  const queue = [];
  let [busy, good, possible, phase] = [0, 0, 0, phases[0]];

  const serve = () => {
    while (busy < phase.workers && queue.length > 0) {
      const reply = queue.shift();
      busy++;
      clock.setTimer(
        phase.spread ? exponential(phase.latency) : phase.latency,
        () => (busy--, reply(), serve()),
      );
    }
  };
  const work = () => new Promise((resolve) => (queue.push(resolve), serve()));

  for (phase of phases) {
    const { seconds, rate, workers, latency, spread } = phase;
    const allowed = spread ? Infinity : REPLY_COUNTS_WITHIN * latency;
    let arrivals = 0;
    for (const end = clock.now() + seconds * 1000; clock.now() < end; arrivals++) {
      const start = clock.now();
      const count = () => (good += clock.now() - start <= allowed ? 1 : 0);
      orchestrator.executeWithPolicy(policy, work, { name: 'backend' }).then(count, () => {});
      await clock.advance(exponential(1000 / rate));
    }
    possible += Math.min(arrivals, (seconds * 1000 * workers) / latency);
  }
  await clock.advance('10s');
  return Math.max(0, 100 * (1 - good / possible));
}

async function meanLoss(algorithm) {
  let sum = 0;
  for (const phases of Object.values(BACKENDS)) sum += await lostGoodput(algorithm, phases);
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
