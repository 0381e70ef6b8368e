const { fork } = require('node:child_process');
const { once } = require('node:events');
const net = require('node:net');
const { setTimeout: sleep } = require('node:timers/promises');

const WARM_UP_MS = 2000;
const MEASURED_MS = 2000;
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

/** Starts so many clients, each of which calls `done` for every good reply, and gives the replies a second. */
async function throughput(clients, startClient) {
  let replies = 0;
  for (let client = 0; client < clients; client++) startClient(() => replies++);
  await sleep(WARM_UP_MS);
  const [before, startedAt] = [replies, performance.now()];
  await sleep(MEASURED_MS);
  return (1000 * (replies - before)) / (performance.now() - startedAt);
}

async function fetching(fetcher) {
  const url = `http://127.0.0.1:${await start('plain')}/`;
  return throughput(16, async (done) => {
    for (;;) if ((await (await fetcher(url)).json()).ok) done();
  });
}

async function serving(policy) {
  const port = await start('fastify', policy);
  return throughput(32, (done) => {
    const socket = net.connect(port, '127.0.0.1', () => socket.write(REQUEST));
    socket.on('data', (reply) => (isGood(reply) && done(), socket.write(REQUEST)));
  });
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

const row = (title, cells, rest) => ({
  title,
  unit: 'a second',
  target: 0.9,
  higherIsBetter: true,
  cells,
  ...rest,
});

module.exports = [
  row('loopback: requests through resilientFetch', {
    resilientFetch: () =>
      fetching(
        require('../../dist/presentation/http').resilientFetch(require('../../dist').createOrchestrator()),
      ),
    'bare fetch': () => fetching(fetch),
  }),
  row('loopback: requests to a Fastify route', {
    protected: () => serving('full'),
    bare: () => serving('none'),
  }),
  row(
    'loopback: goodput at five times capacity',
    {
      adaptive: () => goodput('adaptive', 5),
      bulkhead: () => goodput('bulkhead', 5),
      'peak, unprotected at capacity': () => goodput('none', 1),
      unprotected: () => goodput('none', 5),
    },
    { maxRounds: 3 },
  ),
];
