import fc from 'fast-check';
import { defineRecord } from 'holdfast/kernels';

const Tagged = defineRecord({ id: 9, fields: { label: 'string(4)', point: 'i16[2]' } });
const single = (type) => defineRecord({ id: 0, fields: { value: type } });

describe('a record with strings and arrays', () => {
  it('has UTF-8 filled up with zeros, and the elements in order', () => {
    Tagged.encode({ label: 'full', point: [0, 0] });
    expect([...Tagged.encode({ label: 'é', point: Int16Array.of(1, -2) })]).toEqual([
      9, 0xc3, 0xa9, 0, 0, 1, 0, 0xfe, 0xff,
    ]);
  });

  it('gives back what it was given', () => {
    const layout = defineRecord({ id: 1, fields: { names: 'string(12)[2]', sums: 'u64[1]' } });
    const name = fc.string({ unit: 'binary', maxLength: 3 }).filter((text) => !text.includes('\0'));
    fc.assert(
      fc.property(name, fc.bigInt(0n, 2n ** 64n - 1n), (first, sum) => {
        const value = { names: [first, '\ufeff😀😀.'], sums: [sum] };
        expect(layout.decode(layout.encode(value))).toEqual(value);
      }),
    );
  });

  it.each([
    { label: 'fives' },
    { label: 'abcé' },
    { label: 'a\0' },
    { label: '\ud800' },
    { label: 7 },
    { point: [1] },
    { point: [1, 2, 3] },
    { point: [1, 40_000] },
    { point: new Array(2) },
    { point: '12' },
  ])('refuses %j, and writes nothing', (change) => {
    const into = new Uint8Array(Tagged.size).fill(5);
    const encode = () => Tagged.encode({ label: 'ok', point: [1, 2], ...change }, into);
    expect(encode).toThrow(RangeError);
    expect(encode).toThrow(`The field ${Object.keys(change)[0]} of record 9 must be`);
    expect(new Set(into)).toEqual(new Set([5]));
  });

  it('refuses to read a string that is not UTF-8', () => {
    expect(() => single('string(1)').decode(Uint8Array.of(0, 0xff))).toThrow(
      expect.objectContaining({
        name: 'RangeError',
        message: 'The string at byte 1 of record 0 is not UTF-8',
      }),
    );
  });

  it.each(['string', 'string(0)', 'u8[0]', 'u8[]', 'u8[2][2]', 'f64[131073]', 'toString[1]'])(
    'has no type %s',
    (type) => {
      expect(() => single(type)).toThrow(`an array such as 'f32[3]', of at most 1 MiB`);
    },
  );
});
