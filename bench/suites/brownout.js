// The simulator's brownout in real time, with a backend of its own for each client.
const { setTimeout: sleep } = require('node:timers/promises');

const [RATE, WORKERS, LATENCY, TIMEOUT, REPLY_WITHIN] = [700, 20, 20, 300, 1000];
const [FROM, UNTIL, END, SLOWDOWN] = [3000, 6000, 12_000, 5];
const CAPACITY_IN_BROWNOUT = (WORKERS * (UNTIL - FROM)) / (SLOWDOWN * LATENCY);

const OURS = {
  'presets.standard': ({ presets }) => presets.standard({ timeout: TIMEOUT }),
  'no policy': ({ policies }) => policies.none(),
  'retry + timeout': ({ policies }) => policies.combine(policies.retry(3), policies.timeout(TIMEOUT)),
  'a bulkhead sized by hand': ({ policies }) =>
    policies.combine(policies.bulkhead(2 * WORKERS), policies.timeout(TIMEOUT)),
};

function ours(name) {
  const holdfast = require('../..');
  const [orchestrator, policy] = [
    holdfast.createOrchestrator({ logger: { debug() {}, warn() {} } }),
    OURS[name](holdfast),
  ];
  return (work) => orchestrator.executeWithPolicy(policy, work, { name: 'backend' });
}

// The peers' breakers wait a second, so that they too are back soon after the brownout.
const CLIENTS = {
  'presets.standard': () => ours('presets.standard'),
  async cockatiel() {
    const {
      wrap,
      retry,
      circuitBreaker,
      timeout,
      handleAll,
      ConsecutiveBreaker,
      ExponentialBackoff,
      TimeoutStrategy,
    } = await import('cockatiel');
    const policy = wrap(
      retry(handleAll, { maxAttempts: 2, backoff: new ExponentialBackoff() }),
      circuitBreaker(handleAll, { halfOpenAfter: 1000, breaker: new ConsecutiveBreaker(5) }),
      timeout(TIMEOUT, TimeoutStrategy.Aggressive),
    );
    return (work) => policy.execute(work);
  },
  opossum() {
    const breaker = new (require('opossum'))((work) => work(), { timeout: TIMEOUT, resetTimeout: 1000 });
    return (work) => breaker.fire(work);
  },
  'no policy': () => ours('no policy'),
  'retry + timeout': () => ours('retry + timeout'),
};

/** An unbounded queue that never cancels. A worker's next call begins when its last was due, however late the timer. */
function backend(now) {
  const freeAt = new Array(WORKERS).fill(0);
  const call = () => {
    call.count++;
    const worker = freeAt.indexOf(Math.min(...freeAt));
    const start = Math.max(now(), freeAt[worker]);
    freeAt[worker] = start + LATENCY * (start >= FROM && start < UNTIL ? SLOWDOWN : 1);
    return sleep(freeAt[worker] - now());
  };
  return Object.assign(call, { count: 0 });
}

async function brownout(protect) {
  const start = performance.now();
  const now = () => performance.now() - start;
  const work = backend(now);
  let [requests, inBrownout, inAll, lastFailureAt] = [0, 0, 0, UNTIL];
  const unanswered = new Set();
  const request = (at) => {
    unanswered.add(at);
    protect(work).then(
      () => {
        if (now() - at > REPLY_WITHIN) return;
        unanswered.delete(at);
        if (now() < END) inAll++;
        if (now() >= FROM && now() < UNTIL) inBrownout++;
      },
      () => {},
    );
  };
  for (; now() < END; await sleep(1))
    while ((requests * 1000) / RATE < now()) request((requests++ * 1000) / RATE);
  await sleep(REPLY_WITHIN);
  for (const at of unanswered) lastFailureAt = Math.max(lastFailureAt, at);
  return {
    capacityUsed: Math.min(100, (100 * inBrownout) / CAPACITY_IN_BROWNOUT),
    goodputShare: (100 * inAll) / requests,
    callsPerRequest: work.count / requests,
    recoveryMs: lastFailureAt - UNTIL,
  };
}

async function sideBySide(clients, figureOf) {
  const protections = await Promise.all(Object.values(clients).map((make) => make()));
  const names = Object.keys(clients);
  const runs = await Promise.all(protections.map(brownout));
  const figures = [];
  for (const [index, run] of runs.entries()) figures.push([names[index], await figureOf(run, names[index])]);
  return Object.fromEntries(figures);
}

function row(title, clients, figureOf, rest) {
  return {
    title: `brownout in real time, ${title}`,
    maxRounds: 1,
    cells: clients,
    together: () => sideBySide(clients, figureOf),
    ...rest,
  };
}

/** In points: the larger of the errors in the brownout's share of capacity, and in the whole run's share of the traffic. */
async function predictionError(run, name) {
  const phases = [
    { duration: FROM },
    { duration: UNTIL - FROM, latency: SLOWDOWN * LATENCY },
    { duration: END - UNTIL },
  ];
  const scenario = {
    rate: RATE,
    workers: WORKERS,
    latency: LATENCY,
    replyWithin: REPLY_WITHIN,
    arrivals: 'even',
    phases,
  };
  const predicted = await require('../../dist/testing').simulate(scenario, OURS[name](require('../..')));
  return Math.max(
    Math.abs(100 * predicted.phases[1].capacityUsed - run.capacityUsed),
    Math.abs(
      predicted.phases.reduce((sum, { goodput, startMs, endMs }) => sum + goodput * (endMs - startMs), 0) /
        ((RATE * END) / 100) -
        run.goodputShare,
    ),
  );
}

const OUR_CLIENTS = Object.fromEntries(Object.keys(OURS).map((name) => [name, () => ours(name)]));

module.exports = [
  row('remaining capacity put to use', CLIENTS, (run) => run.capacityUsed, {
    unit: '%',
    bound: 85,
    higherIsBetter: true,
    maxRounds: 3,
  }),
  row('calls for each request', CLIENTS, (run) => run.callsPerRequest, { unit: 'calls', bound: 1.1 }),
  row('from its end to the last request that fails, of 6 s watched', CLIENTS, (run) => run.recoveryMs, {
    unit: 'ms',
    bound: 1000,
  }),
  row(`error of the simulator's goodput`, OUR_CLIENTS, predictionError, { unit: 'points', bound: 10 }),
];
