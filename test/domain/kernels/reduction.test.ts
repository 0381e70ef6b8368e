import { combineParts, reduce } from '../../../src/domain/kernels/reduction';

describe('a reduction', () => {
  it.each([
    ['sum', 31, 0],
    ['product', 1008, 1],
    ['min', 6, undefined],
    ['max', 14, undefined],
    ['and', 4, undefined],
    ['or', 15, 0],
    ['xor', 15, 0],
  ])('by %s gives %i for numbers and for bigints, and %p for none', (operation, result, neutral) => {
    const values =
      operation === 'product' ? [12, 6, 14] : operation === 'sum' ? [12, 5, 14] : [12, 14, 6, 7, 12];
    expect([
      reduce(Int8Array.from(values), operation),
      reduce(BigInt64Array.from(values, BigInt), operation),
    ]).toEqual([result, BigInt(result)]);
    const ofNothing = () => reduce(new Int8Array(0), operation);
    if (neutral === undefined) expect(ofNothing).toThrow(`An empty array has no '${operation}'`);
    else expect(ofNothing()).toBe(neutral);
  });

  it('takes bits as unsigned unless a part is negative', () => {
    const results = [
      reduce(Uint32Array.of(2 ** 31, 1), 'or'),
      reduce(Int32Array.of(-1, -2), 'and'),
      combineParts([0, 2 ** 32 - 1], 'xor'),
      combineParts([-(2 ** 31), 1], 'or'),
    ];
    expect(results).toEqual([2 ** 31 + 1, -2, 2 ** 32 - 1, 1 - 2 ** 31]);
  });

  it.each([
    [() => reduce([1], 'sum'), 'What is reduced must be a typed array, got an array'],
    [() => reduce(new DataView(new ArrayBuffer(1)), 'sum'), 'must be a typed array'],
    [
      () => reduce(Int8Array.of(1), 'mean'),
      `The reduction must be one of 'sum', 'product', 'min', 'max', 'and', 'or', 'xor'`,
    ],
    [() => reduce(Float64Array.of(1), 'and'), `'and' takes whole numbers, not a Float64Array`],
    [() => combineParts([1, '2'], 'sum'), `Each part of a 'sum' must be a number, or each a bigint, got "2"`],
    [() => combineParts([1, 2n], 'sum'), 'got 2n'],
    [() => combineParts([2 ** 32], 'or'), 'a whole number of 32 bits'],
    [() => combineParts([-(2 ** 31) - 1], 'or'), 'a whole number of 32 bits'],
  ])('refuses mistake %#', (make, message) => expect(make).toThrow(message));
});
