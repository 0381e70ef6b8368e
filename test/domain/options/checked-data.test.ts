import { compareData, isSealed, seal } from '../../../src/domain/options/checked-data';
import { fold } from '../../../src/domain/options/fold';
import { plainOptions } from '../../../src/domain/options/plain-options';
import { isShortForm, rememberShortForms } from '../../../src/domain/options/short-forms';
import { times } from '../../support/harness';

const [first, second] = [() => 1, () => 2];

describe('two pieces of data', () => {
  it.each([
    [{ a: 1, b: undefined }, { a: 1, c: undefined }, 'same'],
    [{ a: seal({ b: seal([1]) }) }, { a: seal({ b: seal([1]) }) }, 'same'],
    [{ a: first }, { a: second }, 'alike'],
    [{ a: {} }, { a: {} }, 'alike'],
    [{ a: first, b: seal({}) }, { a: second, b: seal({}) }, 'alike'],
    [[first, seal({})], [second, seal({})], 'alike'],
    [{ a: 1 }, { a: 1, b: 2 }, 'different'],
    [{ a: 1, b: first }, { a: 2, b: second }, 'different'],
    [[1, first], [2, second], 'different'],
    [{ a: first }, { a: 1 }, 'different'],
    [{ a: null }, { a: {} }, 'different'],
    [{ a: seal({}) }, { a: {} }, 'different'],
    [[1], [1, 2], 'different'],
    [[1], { 0: 1 }, 'different'],
  ])('%j and %j are %s', (left, right, likeness) => expect(compareData(left, right)).toBe(likeness));

  it('are sealed only by seal', () => {
    expect([seal({}), Object.freeze({}), { ...seal({}) }, null, 1].map(isSealed)).toEqual([
      true,
      false,
      false,
      false,
      false,
    ]);
  });
});

describe('options', () => {
  it('keep the getters and methods of a class, bound to their object', () => {
    class Options {
      own = 1;
      get got() {
        return 2;
      }
      method() {
        return this.own;
      }
    }
    const plain = plainOptions(new Options(), ['own', 'got', 'method', 'absent']);
    expect([plain, (0, plain.method)()]).toStrictEqual([{ own: 1, got: 2, method: expect.any(Function) }, 1]);
    expect(plainOptions(Object.assign(Object.create(null), { first }), ['first']).first).toBe(first);
  });

  it.each([[new Map()], [Promise.resolve()], [[]], [null]])('cannot be %p', (value) =>
    expect(plainOptions(value, [])).toBeUndefined(),
  );

  it('are named without regard to case and separators', () =>
    expect(fold('User-Service_v1. x')).toBe('userservicev1x'));
});

describe('a short form', () => {
  it('is remembered if it is made of numbers and strings', () => {
    const make = rememberShortForms(() => ({}));
    const isRemembered = (...given) => make(...given) === make(...given) && isShortForm(make(...given));
    expect([[1], ['1s', 2], [first], [1, first]].map((given) => isRemembered(...given))).toEqual([
      true,
      true,
      false,
      false,
    ]);
  });

  it.each([[(index) => [index]], [(index) => [0, index]]])(
    'is forgotten once a hundred others follow',
    (argumentsOf) => {
      const make = rememberShortForms(() => ({}));
      const [made] = times(100, (index) => make(...argumentsOf(index)));
      expect(make(...argumentsOf(0))).toBe(made);
      make(...argumentsOf(100));
      expect(make(...argumentsOf(0))).not.toBe(made);
    },
  );
});
