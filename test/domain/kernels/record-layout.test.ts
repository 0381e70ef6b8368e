import fc from 'fast-check';
import { defineRecord, dispatchRecords } from 'holdfast/kernels';

const Deposit = defineRecord({ id: 7, fields: { account: 'u32', amount: 'i16', urgent: 'bool' } });
const Ping = defineRecord({ id: 255, fields: {} });
const deposit = { account: 0x01020304, amount: -2, urgent: true };
const single = (type) => defineRecord({ id: 0, fields: { value: type } });

describe('a record layout', () => {
  it('is its id and then its fields, little-endian and packed', () => {
    expect([Deposit.size, [...Deposit.encode(deposit)]]).toEqual([8, [7, 4, 3, 2, 1, 0xfe, 0xff, 1]]);
    expect([...single('f32').encode({ value: 1 }), ...single('u64').encode({ value: 258n })]).toEqual([
      0, 0, 0, 0x80, 0x3f, 0, 2, 1, 0, 0, 0, 0, 0, 0,
    ]);
  });

  it.each([
    [
      () => Deposit.encode(undefined),
      'The field account of record 7 must be a whole number from 0 to 4294967295, got undefined',
    ],
    [() => Deposit.decode(undefined), 'A record must be a Uint8Array'],
    [() => Deposit.decode(new Uint16Array(8)), 'A record must be a Uint8Array'],
    [() => Deposit.on(1), 'The handler of record 7 must be a function'],
    [() => dispatchRecords({}), 'Each route must be what layout.on(handler) gives'],
    [() => single('i8').encode({ value: 128 }), 'a whole number from -128 to 127'],
    [() => single('i64').encode({ value: 1 }), 'a bigint from -9223372036854775808 to 9223372036854775807'],
    [() => single('f32').encode({ value: 1e39 }), 'must be a number within the range of 32 bits'],
    [() => single('f64').encode({ value: '1' }), 'must be a number, got'],
    [() => single('bool').encode({ value: 1 }), 'must be true or false'],
    [() => single('u128'), 'The field value must be one of'],
    [
      () => defineRecord({ id: 1, fields: { a: 'u8', '1a': 'u8' } }),
      'defineRecord.fields must be an object whose keys begin with a letter',
    ],
    [() => defineRecord({ id: 1 }), 'defineRecord.fields is required'],
    [() => defineRecord({ fields: {} }), 'defineRecord.id is required'],
  ])('says what is wrong with mistake %#', (make, message) => expect(make).toThrow(message));

  it('reads the bytes that it is given, not those that it last wrote', () => {
    const bytes = Deposit.encode(deposit);
    Deposit.encode({ account: 0, amount: 0, urgent: false });
    expect(Deposit.decode(bytes)).toEqual(deposit);
  });

  it('is not upset by a getter that uses it too', () => {
    const value = {
      ...deposit,
      get urgent() {
        return Deposit.encode({ account: 0, amount: 0, urgent: false }).length > 0;
      },
    };
    expect(Deposit.encode(value)).toEqual(Deposit.encode(deposit));
  });

  it('gives back whatever it takes, wherever in a buffer', () => {
    const whole = (min, max) => fc.integer({ min, max });
    const values = {
      u8: whole(0, 255),
      i8: whole(-128, 127),
      u16: whole(0, 65_535),
      i16: whole(-32_768, 32_767),
      u32: whole(0, 2 ** 32 - 1),
      i32: fc.integer(),
      u64: fc.bigInt(0n, 2n ** 64n - 1n),
      i64: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
      f32: fc.float(),
      f64: fc.double(),
      bool: fc.boolean(),
    };
    const All = defineRecord({
      id: 1,
      fields: Object.fromEntries(Object.keys(values).map((type) => [type, type])),
    });
    const property = fc.property(fc.record(values), whole(0, 9), (value, offset) => {
      expect(All.decode(All.encode(value, Buffer.alloc(64).subarray(offset)))).toEqual(value);
    });
    fc.assert(property, { seed: 1 });
  });

  it.each([
    ['u8', 256],
    ['u8', -1],
    ['i8', -129],
    ['i16', 32_768],
    ['u32', 1.5],
    ['i32', '1'],
    ['u64', 1],
    ['u64', -1n],
    ['i64', 2n ** 63n],
    ['f32', 1e39],
    ['f64', undefined],
    ['bool', 1],
  ])('refuses a %s of %p, and writes nothing', (type, value) => {
    const into = new Uint8Array(9).fill(9);
    expect(() => single(type).encode({ value }, into)).toThrow('The field value of record 0 must be');
    expect(new Set(into)).toEqual(new Set([9]));
  });

  it('is dispatched by its id', () => {
    const dispatch = dispatchRecords(
      Deposit.on(({ amount }) => amount),
      Ping.on(() => 'pong'),
    );
    expect(
      [Deposit.encode(deposit), Ping.encode({}, new Uint8Array(8))].map((bytes) => dispatch(bytes)),
    ).toEqual([-2, 'pong']);
    expect(() => dispatch(Uint8Array.of(8))).toThrow('No handler has the id 8. The ids are 7, 255');
    expect(() => dispatch(new Uint8Array(0))).toThrow('is empty');
  });

  it.each([
    [() => Deposit.decode(Uint8Array.of(7, 1)), 'Record 7 takes 8 bytes, and the buffer has 2'],
    [() => Deposit.encode(deposit, new Uint8Array(7)), 'takes 8 bytes'],
    [() => Deposit.decode(new Uint8Array(8)), 'This is record 0, not record 7'],
    [() => defineRecord({ id: 256, fields: {} }), 'from 0 to 255'],
    [() => defineRecord({ id: 1, fields: { b: 'u8', 1: 'u8' } }), 'begin with a letter'],
    [() => single('u24'), 'The field value must be one of'],
    [() => dispatchRecords(Ping.on(String), Ping.on(String)), 'Two layouts have the id 255'],
  ])('refuses mistake %#', (attempt, message) => expect(attempt).toThrow(message));
});
