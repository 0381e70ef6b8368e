import fc from 'fast-check';
import { policies } from 'holdfast';
import { reduce, reduceAcross, runPhases } from 'holdfast/kernels';
import { kernelTest } from '../../support/kernels';

const STREAMS = require.resolve('../../support/kernels/streams.js');
const launch = (options = {}) => kernelTest().runtime.launch('streams', STREAMS, { replicas: 3, ...options });

function shared(Type, values) {
  const array = new Type(new SharedArrayBuffer(Type.BYTES_PER_ELEMENT * values.length));
  array.set(values);
  return array;
}

/** Worked out in bigints, which neither round nor wrap. */
const MODEL = {
  sum: (a, b) => a + b,
  product: (a, b) => a * b,
  min: (a, b) => (a < b ? a : b),
  max: (a, b) => (a > b ? a : b),
  and: (a, b) => a & b,
  or: (a, b) => a | b,
  xor: (a, b) => a ^ b,
};

describe('a reduction', () => {
  it('gives the exact result for whole numbers of each type, on one thread and across three', async () => {
    const kernel = await launch();
    const types = fc.constantFrom(
      Int8Array,
      Uint8Array,
      Int16Array,
      Uint16Array,
      Int32Array,
      Uint32Array,
      BigInt64Array,
      BigUint64Array,
    );
    const numbers = fc.array(fc.bigInt(-(2n ** 63n), 2n ** 63n), { minLength: 1, maxLength: 12 });
    const property = fc.asyncProperty(
      types,
      fc.constantFrom(...Object.keys(MODEL)),
      numbers,
      async (Type, operation, drawn) => {
        const isBig = Type.BYTES_PER_ELEMENT === 8;
        const values = shared(
          Type,
          drawn.map((each) =>
            isBig ? each : Number(operation === 'product' ? 1n + (each & 7n) : BigInt.asIntN(33, each)),
          ),
        );
        const exact = [...values].map(BigInt).reduce(MODEL[operation]);
        const results = [reduce(values, operation), await reduceAcross(kernel, values, operation)];
        expect(results.map(String)).toEqual([String(exact), String(exact)]);
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 400 });
  });

  it('gives a product of whole numbers as 0, however large it was before', async () => {
    const kernel = await launch();
    for (const factors of [
      [-1, 0],
      [...Array(120).fill(2e9), 0],
    ]) {
      const values = shared(Int32Array, factors);
      expect([reduce(values, 'product'), await reduceAcross(kernel, values, 'product')]).toEqual([0, 0]);
    }
  });

  it('takes no fallback for a part, and needs no key for a cache', async () => {
    const { combine, fallback, cache, bulkhead } = policies;
    const kernel = await launch({ policy: combine(fallback({ value: 0 }), cache('1s'), bulkhead(1)) });
    await expect(reduceAcross(kernel, shared(Int32Array, [1, 2, 3]), 'sum')).rejects.toMatchObject({
      code: 'bulkhead_full',
    });
  });

  it('takes floats, a NaN and nothing at all', async () => {
    const kernel = await launch();
    const across = (values, operation) => reduceAcross(kernel, shared(Float64Array, values), operation);
    expect(
      await Promise.all(
        ['sum', 'product', 'min', 'max'].map((operation) => across([0.5, -3, 2, 1.25], operation)),
      ),
    ).toEqual([0.75, -3.75, -3, 2]);
    expect([
      await across([1, NaN, 3], 'max'),
      await across([], 'sum'),
      reduce(new BigInt64Array(0), 'product'),
    ]).toEqual([NaN, 0, 1n]);
    await expect(across([], 'min')).rejects.toThrow(`An empty array has no 'min'`);
  });

  it.each([
    [{}, shared(Float32Array, [1]), 'xor', `'xor' takes whole numbers, not a Float32Array`],
    [{}, shared(Int32Array, [1]), 'mean', 'The reduction must be one of'],
    [{}, new Int32Array(1), 'sum', 'on a SharedArrayBuffer'],
    [{}, [1], 'sum', 'a typed array'],
    [{ isolation: 'process' }, shared(Int32Array, [1]), 'sum', 'share no memory'],
  ])('refuses mistake %#', async (options, values, operation, message) => {
    await expect(reduceAcross(await launch({ replicas: 1, ...options }), values, operation)).rejects.toThrow(
      message,
    );
  });
});

describe('a run in phases', () => {
  const phases = [
    { handler: 'sumOfSquares', reduce: 'sum' },
    { handler: 'approach', reduce: 'max' },
  ];

  it('hands each reduction to the next phase, and repeats until it is told to stop', async () => {
    const [kernel, input] = [await launch(), shared(Float64Array, [2, 0, 4, 5, 6])];
    expect(await runPhases(kernel, { phases, input })).toEqual({
      rounds: 1,
      reduced: expect.closeTo((6 - 6 / 9) / 2, 9),
    });
    const { rounds } = await runPhases(kernel, {
      phases,
      input,
      maxRounds: 100,
      until: async (step) => step < 1e-9,
    });
    expect([rounds, [...input]]).toEqual([32, [2, 0, 4, 5, 6].map((each) => expect.closeTo(each / 9, 8))]);
  });

  it('fails only when the other replicas have left the shared memory alone', async () => {
    const input = shared(Int32Array, [0]);
    await expect(runPhases(await launch(), { phases: [{ handler: 'failOnFirst' }], input })).rejects.toThrow(
      'no good',
    );
    expect(input[0]).toBe(1);
  });

  it.each([
    [{}, { phases: undefined }, 'runPhases.phases is required'],
    [{}, { phases: [{}] }, 'phase.handler is required'],
    [{}, { timeout: 0 }, 'timeout.duration must be'],
    [{}, { until: () => true }, 'until needs maxRounds'],
    [{ isolation: 'process' }, { input: shared(Int32Array, [0]) }, 'share no memory'],
    [{ isolation: 'process' }, { input: { ranks: shared(Int32Array, [0]) } }, 'share no memory'],
  ])('refuses mistake %#', async (launchOptions, options, message) => {
    await expect(
      runPhases(await launch({ replicas: 1, ...launchOptions }), { phases, ...options }),
    ).rejects.toThrow(message);
  });

  it('refuses to reduce what is no number', async () => {
    const input = shared(Float64Array, [0.5, 1, 1]);
    await expect(
      runPhases(await launch(), { phases: [{ handler: 'sumOfSquares', reduce: 'or' }], input }),
    ).rejects.toThrow('a whole number of 32 bits');
  });
});
