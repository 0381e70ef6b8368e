// What a call costs under each library, when the work itself costs nothing.
const { allAtOnce, bytesPerCallInFlight, oneAtATime, refusedOneAtATime } = require('../measure');

// A cell loads only its own library.
const load = (name) => require(`../contenders/${name}`);

const CONTENDERS = {
  holdfast: (layers) => load('holdfast').protect(layers),
  cockatiel: (layers) => load('cockatiel').protect(layers),
  'cockatiel, abortOnReturn off': (layers) => load('cockatiel').protect(layers, { abortOnReturn: false }),
  'cockatiel retry': () => load('cockatiel').protect(['retry']),
  opossum: (layers) => load('opossum').protect(layers),
  'opossum, own key function': (layers) => load('opossum').protect(layers, { cacheGetKey: (key) => key }),
  mollitia: (layers) => load('mollitia').protect(layers),
  'rate-limiter-flexible': () => load('rate-limiter-flexible').protect(),
};

const COCKATIELS = ['cockatiel', 'cockatiel, abortOnReturn off'];
const STACK = ['retry', 'breaker', 'timeout'];

const work = async () => 42;
const signalReadingWork = async ({ signal }) => (signal.aborted ? 0 : 42);
const plain = (protect) => oneAtATime(() => protect(work));

async function refused(protect) {
  for (let i = 0; i < 10; i++) await protect(() => Promise.reject(new Error('down'))).catch(() => {});
  return refusedOneAtATime(() => protect(work));
}

/** A peer takes part in a row only if it has every layer of the row. */
function row(
  title,
  target,
  layers,
  peers,
  { measure = plain, unit = 'ns', ours = CONTENDERS.holdfast } = {},
) {
  const cell = (name, protect) => [name, async () => measure(await protect(layers), name)];
  const cells = [cell('holdfast', ours), ...peers.map((name) => cell(name, CONTENDERS[name]))];
  return { title, target, unit, cells: Object.fromEntries(cells) };
}

function rebuilt(build) {
  return () => {
    const { rebuilding, policies } = load('holdfast');
    return rebuilding(() => build(policies));
  };
}

const stackPeers = [...COCKATIELS, 'mollitia'];

module.exports = [
  row('retry + breaker + timeout', 0.13, STACK, stackPeers),
  row(
    'fallback + retry + breaker + bulkhead + timeout',
    0.1,
    ['fallback', 'retry', 'breaker', 'bulkhead', 'timeout'],
    stackPeers,
  ),
  row('first stack, the work reads its signal', 0.5, STACK, COCKATIELS, {
    measure: (protect) => oneAtATime(() => protect(signalReadingWork)),
  }),
  row('first stack, 1,000 in flight', 0.2, STACK, stackPeers, {
    measure: (protect) => allAtOnce(() => protect(work)),
  }),
  row('first stack, policy rebuilt on every call', 0.25, STACK, stackPeers, {
    ours: rebuilt((policies) =>
      policies.combine(policies.retry(3), policies.circuitBreaker(5, '30s'), policies.timeout('1m')),
    ),
  }),
  row('first stack, rebuilt from options with a fresh predicate', undefined, STACK, stackPeers, {
    ours: rebuilt((policies) =>
      policies.combine(
        policies.retry({ maxAttempts: 3, handleError: (error) => error.code === 'ECONNRESET' }),
        policies.circuitBreaker({ failureThreshold: 5, recoveryTimeout: '30s' }),
        policies.timeout({ duration: '1m' }),
      ),
    ),
  }),
  row('timeout alone', 0.5, ['timeout'], [...stackPeers, 'opossum']),
  row('rate limit alone', 0.9, ['rateLimit'], ['mollitia', 'rate-limiter-flexible']),
  row('retry alone', 1.1, ['retry'], ['cockatiel', 'mollitia']),
  row('breaker alone', 1.1, ['breaker'], ['cockatiel', 'mollitia', 'opossum']),
  row('fallback alone', 1.1, ['fallback'], ['cockatiel', 'mollitia', 'opossum']),
  row('bulkhead alone', 1.7, ['bulkhead'], ['cockatiel', 'mollitia', 'opossum']),
  row('cache hit', 0.6, ['cache'], ['opossum']),
  row('cache hit, against a tuned opossum', undefined, ['cache'], ['opossum, own key function']),
  row('coalesce alone', undefined, ['coalesce'], ['opossum', 'opossum, own key function']),
  ...['hedge', 'budgetedRetry', 'adaptiveConcurrency', 'adaptiveThrottle', 'reconnect', 'chaos'].map(
    (layer) => row(`${layer} alone, which no peer has`, undefined, [layer], ['cockatiel retry']),
  ),
  row('rejection by an open breaker', 0.35, ['breaker'], ['cockatiel', 'mollitia', 'opossum'], {
    measure: refused,
  }),
  row('heap per call, first stack, 100,000 in flight', 0.6, STACK, stackPeers, {
    // Cockatiel's calls all listen on one signal, so starting 100,000 of them takes it minutes.
    measure: (protect, name) => bytesPerCallInFlight(protect, COCKATIELS.includes(name) ? 10_000 : 100_000),
    unit: 'bytes',
  }),
];
