// Kernels beside piscina, with the same number of threads.
const { callsASecond } = require('../measure');

const POOLS = {
  async holdfast(replicas) {
    const runtime = require('../../dist/presentation/kernels').createKernelRuntime({
      orchestrator: require('../..').createOrchestrator(),
    });
    const kernel = await runtime.launch('bench', require.resolve('../contenders/small-work.kernel'), {
      replicas,
    });
    return (name, input, transfer) => kernel.call(name, input, transfer && { transfer });
  },
  async piscina(threads) {
    const { Piscina } = require('piscina');
    const pool = new Piscina({
      filename: require.resolve('../contenders/small-work'),
      minThreads: threads,
      maxThreads: threads,
    });
    return (name, input, transferList) => pool.run(input, { name, transferList });
  },
};

async function small(pool, threads, inFlight) {
  const run = await POOLS[pool](threads);
  return callsASecond(inFlight, async () => {
    if ((await run('add', { a: 40, b: 2, label: 'small' })).sum !== 42) throw new Error('The sum is wrong');
  });
}

/** Microseconds for a megabyte to go there and back. */
async function megabyte(pool, handler) {
  const run = await POOLS[pool](1);
  const moves = handler === 'giveBack';
  let buffer = new Uint8Array(2 ** 20).fill(7).buffer;
  const rate = await callsASecond(1, async () => {
    const sent = buffer;
    buffer = await run(handler, sent, moves ? [sent] : undefined);
    if (buffer.byteLength !== 2 ** 20 || moves !== (sent.byteLength === 0))
      throw new Error('The buffer was not moved as asked');
  });
  return 1e6 / rate;
}

const cellsOf = (measure) =>
  Object.fromEntries(Object.keys(POOLS).map((pool) => [pool, () => measure(pool)]));

module.exports = [
  ...[1, 2].map((threads) => ({
    title: `kernels, small messages, 256 in flight, ${threads === 1 ? 'one thread' : 'two threads'}`,
    unit: 'calls/s',
    target: 4,
    higherIsBetter: true,
    maxRounds: 5,
    cells: cellsOf((pool) => small(pool, threads, 256)),
  })),
  {
    title: 'kernels, small messages, one at a time',
    unit: 'µs',
    target: 1.2,
    maxRounds: 5,
    cells: cellsOf(async (pool) => 1e6 / (await small(pool, 2, 1))),
  },
  {
    title: 'kernels, 1 MB moved there and back',
    unit: 'µs',
    maxRounds: 3,
    cells: {
      ...cellsOf((pool) => megabyte(pool, 'giveBack')),
      'holdfast, copied': () => megabyte('holdfast', 'copyBack'),
    },
  },
];
