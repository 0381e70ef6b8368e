// The ring, reductions and the hybrid dispatcher.
const { Worker } = require('node:worker_threads');
const { callsASecond } = require('../measure');

const RECORDS = 300_000;

const kernels = () => require('../../dist/presentation/kernels');
const orchestrator = () => require('../..').createOrchestrator();

function checkRecord(record, number) {
  if (record[0] !== number % 256 || record[31] !== record[0]) throw new Error(`Record ${number} is wrong`);
}

async function recordsASecond(buffer, receiveAll) {
  const producer = new Worker(require.resolve('../contenders/record-producer'), { workerData: buffer });
  return RECORDS * (await callsASecond(1, () => (producer.postMessage(RECORDS), receiveAll(producer))));
}

function throughRing() {
  const [ring, into] = [new (kernels().RingQueue)({ capacity: 4096, recordSize: 32 }), new Uint8Array(32)];
  return recordsASecond(ring.buffer, async () => {
    for (let number = 0; number < RECORDS; number++)
      checkRecord(ring.tryDequeue(into) ?? (await ring.dequeue()), number);
  });
}

function throughMessages() {
  const receiveAll = (producer) =>
    new Promise((resolve) => {
      let number = 0;
      producer
        .removeAllListeners('message')
        .on('message', (record) => (checkRecord(record, number), ++number === RECORDS && resolve()));
    });
  return recordsASecond(undefined, receiveAll);
}

async function elementsASecond(replicas) {
  const { createKernelRuntime, reduceAcross } = kernels();
  const values = new Float64Array(new SharedArrayBuffer(8 * 20e6)).fill(0.5);
  const kernel = await createKernelRuntime({ orchestrator: orchestrator() }).launch(
    'bench',
    require.resolve('../contenders/small-work.kernel'),
    { replicas },
  );
  const sum = async () => {
    if ((await reduceAcross(kernel, values, 'sum')) !== values.length / 2)
      throw new Error('The sum is wrong');
  };
  return (values.length / 1e6) * (await callsASecond(1, sum));
}

const ITERATING = `
@group(0) @binding(0) var<storage, read_write> values: array<f32>;
@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  var x = values[id.x];
  for (var step = 0; step < 64; step++) { x = sin(x) + 0.5; }
  values[id.x] = x;
}`;

/** Microseconds a call, on the software adapter. Which side is faster there says nothing of a real GPU. */
async function dispatching(mode, length) {
  const { gpuKernel, hybridDispatcher } = kernels();
  const gpu = await gpuKernel(await require('../../test/gpu/software-adapter').newDevice(), ITERATING);
  const input = new Float32Array(length).fill(1);
  const values = await gpu.buffer(input);
  const iterate = (x) => {
    for (let step = 0; step < 64; step++) x = Math.sin(x) + 0.5;
    return x;
  };
  const onGpu = () =>
    Promise.all([
      values.write(input),
      gpu.dispatch({ workgroups: length / 64, bindings: [values] }),
      values.read(),
    ]).then((steps) => steps[2]);
  const dispatcher = hybridDispatcher(orchestrator(), {
    name: 'bench',
    mode,
    cpu: () => input.map(iterate),
    gpu: onGpu,
  });
  const rate = await callsASecond(1, () => dispatcher.run(input));
  if (dispatcher.stats.fallbacks > 0) throw new Error('The GPU side failed');
  return 1e6 / rate;
}

module.exports = [
  {
    title: 'ring queue, 32-byte records between two threads',
    unit: 'records/s',
    target: 5,
    higherIsBetter: true,
    maxRounds: 3,
    cells: { holdfast: throughRing, postMessage: throughMessages },
  },
  {
    title: 'reduction, the sum of 20 million doubles',
    unit: 'million/s',
    target: 1.5,
    higherIsBetter: true,
    maxRounds: 5,
    cells: { 'two threads': () => elementsASecond(2), 'one thread': () => elementsASecond(1) },
  },
  ...[64, 16_384].map((length) => ({
    title: `hybrid dispatch on a software adapter, ${length.toLocaleString('en')} elements`,
    unit: 'µs',
    target: 1.25,
    maxRounds: 3,
    env: () => require('../../test/gpu/software-adapter').gpuEnvironment(),
    cells: Object.fromEntries(
      ['adaptive', 'cpu', 'gpu'].map((mode) => [mode, () => dispatching(mode, length)]),
    ),
  })),
];
