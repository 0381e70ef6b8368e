const assert = require('node:assert/strict');
const { once } = require('node:events');
const { afterEach, beforeEach, it } = require('node:test');
const { Worker } = require('node:worker_threads');
const { createOrchestrator } = require('../..');
const { gpuKernel, hybridDispatcher, reduce } = require('../../dist/presentation/kernels');
const { seededRandom } = require('../../dist/testing');
const { newDevice } = require('./software-adapter');

/** Of the sum of the sizes, for a sum of floats, and of the result for a product. */
const TOLERANCE = 1e-5;

const SHADER = `
@group(0) @binding(0) var<storage, read_write> values: array<f32>;
@group(0) @binding(1) var<uniform> factor: f32;
@group(0) @binding(2) var<storage, read_write> sums: array<f32>;

@compute @workgroup_size(64)
fn scale(@builtin(global_invocation_id) id: vec3u) {
  if (id.x < arrayLength(&values)) { values[id.x] *= factor; }
}

@compute @workgroup_size(64)
fn addNeighbour(@builtin(global_invocation_id) id: vec3u) {
  if (id.x < arrayLength(&values)) { sums[id.x] = values[id.x] + values[(id.x + 1u) % arrayLength(&values)]; }
}`;

let device, gpu;
beforeEach(async () => (gpu = await gpuKernel((device = await newDevice()), SHADER)));
afterEach(() => device.destroy());

const random = seededRandom(1);
const filled = (Type, length, draw) => Type.from({ length }, draw);
const scaling = (values, factor) => ({
  entryPoint: 'scale',
  workgroups: Math.ceil(values.length / 64),
  bindings: [values, factor],
});

it('runs passes in order on buffers that stay on the device', async () => {
  const input = filled(Float32Array, 1000, random);
  const [values, factor, sums] = await Promise.all(
    [input, Float32Array.of(2), new Float32Array(1000)].map((each) => gpu.buffer(each)),
  );
  await gpu.dispatch(scaling(values, factor));
  await factor.write(Float32Array.of(0.25));
  await gpu.dispatch(scaling(values, factor), {
    entryPoint: 'addNeighbour',
    workgroups: [16, 1],
    bindings: [values, undefined, sums],
  });
  assert.deepEqual(
    await sums.read(),
    input.map((each, index) => each / 2 + input[(index + 1) % 1000] / 2),
  );
});

it('takes an array in shared memory, and a part of an array', async () => {
  const shared = new Int32Array(new SharedArrayBuffer(16)).fill(-3);
  for (const values of [shared.subarray(1), Int32Array.of(1, -3, -3, -3, 1).subarray(1, 4)]) {
    assert.deepEqual(await (await gpu.buffer(values)).read(), Int32Array.of(-3, -3, -3));
  }
});

for (const length of [1, 65, 1025, 1_200_003]) {
  it(`reduces ${length} whole numbers exactly as the CPU does`, async () => {
    for (const Type of [Int32Array, Uint32Array]) {
      const values = filled(Type, length, () => (random() * 2 ** 32) | 0x10_00_00_01);
      const factors = filled(Type, length, (_, index) =>
        index < 20 ? 2 : Type === Int32Array && random() < 0.5 ? -1 : 1,
      );
      const [onDevice, factorsOnDevice] = [await gpu.buffer(values), await gpu.buffer(factors)];
      for (const operation of ['sum', 'min', 'max', 'and', 'or', 'xor'])
        assert.equal(await gpu.reduce(onDevice, operation), reduce(values, operation), operation);
      assert.equal(await gpu.reduce(factorsOnDevice, 'product'), reduce(factors, 'product'));
    }
  });

  it(`reduces ${length} floats as the CPU does, within the tolerance`, async () => {
    const values = filled(Float32Array, length, () => 100 * random() - 30);
    const factors = filled(Float32Array, length, (_, index) => (index % 5000 < 2 ? 0.9 + random() / 5 : 1));
    const onDevice = await gpu.buffer(values);
    for (const operation of ['min', 'max'])
      assert.equal(await gpu.reduce(onDevice, operation), reduce(values, operation));
    assert.ok(
      Math.abs((await gpu.reduce(onDevice, 'sum')) - reduce(values, 'sum')) <=
        TOLERANCE * reduce(values.map(Math.abs), 'sum'),
    );
    assert.ok(
      Math.abs((await gpu.reduce(await gpu.buffer(factors), 'product')) / reduce(factors, 'product') - 1) <=
        TOLERANCE,
    );
  });
}

it('refuses a product that would wrap, and gives one at the very edge', async () => {
  const product = async (values) => gpu.reduce(await gpu.buffer(values), 'product');
  for (const values of [
    Int32Array.of(65_536, 32_768),
    Uint32Array.of(65_536, 65_536),
    Int32Array.of(3, 715_827_883),
    Uint32Array.of(641, 6_700_417),
  ]) {
    await assert.rejects(product(values), /does not fit/);
  }
  const edges = [
    Int32Array.of(-65_536, 32_768),
    Int32Array.of(1, 2 ** 31 - 1),
    Uint32Array.of(65_535, 65_537),
    Uint32Array.of(4e9, 4e9, 4e9, 4e9, 4e9, 0),
  ];
  for (const values of edges) assert.equal(await product(values), reduce(values, 'product'));
});

it('multiplies floats in any order without overflow, and refuses a sum that overflows', async () => {
  const products = [
    filled(Float32Array, 500, (_, index) => (index % 2 ? 2 : 0.5)),
    filled(Float32Array, 1_200_000, (_, index) => (index % 2 ? -4 : 0.25)),
    Float32Array.of(1e-25, 1e18, -1e-25, 1e18),
    Float32Array.of(3e38, 3e38, 3e38),
  ];
  for (const values of products) {
    const product = await gpu.reduce(await gpu.buffer(values), 'product');
    assert.ok(Math.abs(product / reduce(values, 'product') - 1) <= TOLERANCE, String(product));
  }
  assert.equal(await gpu.reduce(await gpu.buffer(Float32Array.of(3e38, 0, 3e38)), 'product'), 0);
  await assert.rejects(
    gpu.reduce(await gpu.buffer(Float32Array.of(3e38, -3e38, 3e38, -3e38)), 'sum'),
    RangeError,
  );
});

it('reduces what a buffer held at the call, also the first time', async () => {
  const values = await gpu.buffer(Int32Array.of(1, 2, 3));
  assert.equal((await Promise.all([gpu.reduce(values, 'sum'), values.write(new Int32Array(3))]))[0], 6);
});

it('says what is wrong, and never gives zeros for it', async () => {
  const values = await gpu.buffer(Float32Array.of(1));
  const gone = await gpu.buffer(Float32Array.of(1));
  gone.destroy();
  const mistakes = [
    [() => gpuKernel(device, 'fn main( {'), /^The shader was refused: .*error/s],
    [() => gpu.dispatch({ entryPoint: 'missing', workgroups: 1, bindings: [values] }), /missing/],
    [
      () => gpu.dispatch({ entryPoint: 'scale', workgroups: 1, bindings: [values] }),
      /^The dispatch was refused/,
    ],
    [
      async () =>
        gpu.dispatch({ ...scaling(values, await gpu.buffer(Float32Array.of(1))), workgroups: 70_000 }),
      /exceeds/,
    ],
    [() => gpu.dispatch(scaling(values, gone)), /has been destroyed/],
    [() => gpu.buffer(new Float64Array(1)), /must be a Float32Array/],
    [() => values.write(Float32Array.of(1, 2)), /must be 1, got 2/],
    [() => gpu.reduce(values, 'xor'), /takes whole numbers/],
    [() => gpuKernel({}, SHADER), /must be a GPUDevice/],
  ];
  // All at once, and beside one that is right, since the device has one stack of error scopes.
  const checks = mistakes.map(([attempt, message]) =>
    assert.rejects(attempt, { code: 'configuration', message }),
  );
  assert.equal((await Promise.all([gpu.reduce(values, 'sum'), ...checks]))[0], 1);
});

it('fails every step on a lost device', async () => {
  const [values, factor] = [await gpu.buffer(Float32Array.of(1)), await gpu.buffer(Float32Array.of(2))];
  const underWay = values.read();
  device.destroy();
  const steps = [
    underWay,
    values.read(),
    values.write(Float32Array.of(2)),
    gpu.dispatch(scaling(values, factor)),
    gpu.reduce(values, 'sum'),
    gpu.buffer(Float32Array.of(1)),
    gpuKernel(device, SHADER),
  ];
  await Promise.all(
    steps.map((step) => assert.rejects(step, { code: 'infrastructure', message: /the GPU device is lost/ })),
  );
});

it('gives right answers from the CPU when the device is destroyed in the middle of a run', async () => {
  const factor = await gpu.buffer(Float32Array.of(2));
  const doubling = hybridDispatcher(createOrchestrator({ logger: { debug() {}, warn() {} } }), {
    name: 'doubling',
    mode: 'gpu',
    cpu: (input) => input.map((each) => 2 * each),
    async gpu(input) {
      const values = await gpu.buffer(input);
      const dispatched = gpu.dispatch(scaling(values, factor));
      if (doubling.stats.gpu === 10) device.destroy();
      await dispatched;
      return values.read().finally(() => values.destroy());
    },
  });
  for (let run = 0; run < 30; run++) {
    const input = filled(Float32Array, 5000, random);
    assert.deepEqual(
      await doubling.run(input),
      input.map((each) => each + each),
    );
  }
  assert.deepEqual(doubling.stats, { gpu: 10, cpu: 20, fallbacks: 20 });
});

it('is refused in a worker thread', async () => {
  const entry = JSON.stringify(require.resolve('../../dist/presentation/kernels'));
  const worker = new Worker(
    `require(${entry}).gpuKernel({ createShaderModule() {}, pushErrorScope() {} }, 'shader')`,
    { eval: true },
  );
  assert.match((await once(worker, 'error'))[0].message, /cannot run in a worker thread/);
});
