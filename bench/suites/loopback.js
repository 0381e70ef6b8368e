const { fork } = require('node:child_process');
const { once } = require('node:events');
const net = require('node:net');
const { setTimeout: sleep } = require('node:timers/promises');

const WARM_UP_TURNS = 5;
const TURNS = 10;
const TURN_MS = 300;
const CALLERS = 16;
const CONNECTIONS = 100;
const REQUEST = 'GET / HTTP/1.1\r\nHost: bench\r\n\r\n';
/** Requests a second, from the pooled server's 8 workers at 20 ms. */
const CAPACITY = 400;
const OFFERED_MS = 5000;
const PATIENCE_MS = 500;

async function start(...args) {
  const child = fork(require.resolve('../loopback/server'), args, {
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const [port] = await once(child, 'message');
  return port;
}

const isGood = (reply) => reply.toString('latin1', 9, 12) === '200';

/** The requests a second of each load, which take turns so that the machine's moods fall on all alike. */
async function inTurns(loads) {
  const totals = Object.keys(loads).map((name) => ({ name, replies: 0, elapsedMs: 0 }));
  for (let turn = -WARM_UP_TURNS; turn < TURNS; turn++) {
    for (const total of turn % 2 ? totals : totals.toReversed()) {
      const startedAt = performance.now();
      let [replies, isOn] = [0, true];
      setTimeout(() => (isOn = false), TURN_MS);
      await loads[total.name](() => (replies++, isOn));
      if (turn < 0) continue;
      total.replies += replies;
      total.elapsedMs += performance.now() - startedAt;
    }
  }
  return Object.fromEntries(
    totals.map(({ name, replies, elapsedMs }) => [name, (1000 * replies) / elapsedMs]),
  );
}

/** Each load calls `goesOn` for every good reply, and ends when that says no. */
async function fetching(fetcher) {
  const url = `http://127.0.0.1:${await start('plain')}/`;
  const caller = async (goesOn) => {
    while ((await (await fetcher(url)).json()).ok && goesOn());
  };
  return (goesOn) => Promise.all(Array.from({ length: CALLERS }, () => caller(goesOn)));
}

/** A client that slept would make the server pay for waking it, and the more so the slower the server is. */
function stayAwake() {
  setImmediate(stayAwake);
}

async function serving(route, policy) {
  const port = await start(route, policy);
  stayAwake();
  const sockets = Array.from({ length: CONNECTIONS }, () => net.connect(port, '127.0.0.1'));
  const client = (socket, goesOn) =>
    new Promise((resolve, reject) => {
      socket.removeAllListeners('data').on('data', (reply) => {
        if (!isGood(reply)) reject(new Error(`The route answered ${reply}`));
        else if (goesOn()) socket.write(REQUEST);
        else resolve();
      });
      socket.write(REQUEST);
    });
  return (goesOn) => Promise.all(sockets.map((socket) => client(socket, goesOn)));
}

/** Offers a fixed rate, whatever the server makes of it, and gives the good replies a second. */
async function goodput(policy, timesCapacity) {
  const port = await start('pooled', policy);
  const idle = [];
  const startedAt = performance.now();
  let good = 0;
  const send = () => {
    const socket = idle.pop() ?? net.connect(port, '127.0.0.1').on('error', () => {});
    const timer = setTimeout(() => socket.destroy(), PATIENCE_MS);
    socket.once('data', (reply) => {
      clearTimeout(timer);
      idle.push(socket);
      if (isGood(reply) && performance.now() - startedAt <= OFFERED_MS) good++;
    });
    socket.write(REQUEST);
  };
  for (let sent = 0; performance.now() - startedAt < OFFERED_MS; await sleep(1))
    for (; sent < ((performance.now() - startedAt) / 1000) * CAPACITY * timesCapacity; sent++) send();
  return (1000 * good) / OFFERED_MS;
}

const throughput = { unit: 'a second', target: 0.9, higherIsBetter: true, maxRounds: 3 };

function pair(title, start) {
  const together = async () => {
    const loads = {};
    for (const name of Object.keys(start)) loads[name] = await start[name]();
    return inTurns(loads);
  };
  return { ...throughput, title: `loopback: ${title}`, cells: start, together };
}

const resilient = () =>
  fetching(
    require('../../dist/presentation/http').resilientFetch(require('../../dist').createOrchestrator()),
  );

module.exports = [
  pair('resilientFetch against bare fetch', { resilientFetch: resilient, fetch: () => fetching(fetch) }),
  pair('resilientFetch against a fetch that can be aborted', {
    resilientFetch: resilient,
    'fetch with a signal': () => fetching((url) => fetch(url, { signal: new AbortController().signal })),
  }),
  pair('Fastify, an empty route', {
    protected: () => serving('empty', 'full'),
    bare: () => serving('empty', 'none'),
  }),
  pair('Fastify, a route that lists 100 records', {
    protected: () => serving('list', 'full'),
    bare: () => serving('list', 'none'),
  }),
  pair('Fastify, the same route under an adaptive limit alone', {
    protected: () => serving('list', 'roomy'),
    bare: () => serving('list', 'none'),
  }),
  {
    ...throughput,
    title: 'loopback: goodput at five times capacity',
    cells: {
      adaptive: () => goodput('adaptive', 5),
      bulkhead: () => goodput('bulkhead', 5),
      'peak, unprotected at capacity': () => goodput('none', 1),
      unprotected: () => goodput('none', 5),
    },
  },
];
