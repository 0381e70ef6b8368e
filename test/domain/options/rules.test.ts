import * as rules from '../../../src/domain/options/rules';
import { Shape } from '../../../src/domain/options/shape';

const FORMS = `(milliseconds, or a string such as '250ms', '1.5s', '2m', '1h' or '1d')`;
const { wholeNumber, flag, text } = rules;

describe('a rule', () => {
  it.each([
    [
      'a whole number from 1',
      wholeNumber(1),
      { type: 'count', range: { min: 1 } },
      [1, 2 ** 53 - 1],
      [0, 1.5, 2 ** 53, '1'],
    ],
    [
      'a whole number from 0 to 9',
      wholeNumber(0, 9),
      { type: 'count', range: { min: 0, max: 9 } },
      [0, 9],
      [-1, 10],
    ],
    [
      'a number from 1',
      rules.numberFrom(1),
      { type: 'number', range: { min: 1 } },
      [1, 1.5],
      [0.9, Infinity, NaN],
    ],
    [
      'a fraction from 0 to 1',
      rules.rate,
      { type: 'rate', range: { min: 0, max: 1 } },
      [0, 0.5, 1],
      [-0.1, 1.1],
    ],
    ['a fraction above 0, up to 1', rules.positiveRate, { type: 'rate' }, [0.1, 1], [0, 1.1]],
    ['a fraction between 0 and 1, such as 0.95', rules.openFraction, { type: 'rate' }, [0.5], [0, 1]],
    [
      `a duration ${FORMS}`,
      rules.duration,
      { type: 'duration' },
      [0, 2 ** 53 - 1],
      [-1, 2 ** 53, 'x1s', '1sx', '1.s', true],
    ],
    [`a duration above 0 ${FORMS}`, rules.positiveDuration, { type: 'duration' }, [0.1], [0, '0s']],
    ['true or false', flag, { type: 'flag' }, [true, false], [0]],
    ['false', rules.off, { type: 'flag' }, [false], [true]],
    ['an object', rules.anyObject, { type: 'code' }, [{}], [null, [], 1]],
    ['a string', rules.anyText, { type: 'text' }, [''], [1]],
    ['a string that is not empty', text, { type: 'text' }, ['a'], ['', 1]],
    [`one of 'a', 'b'`, rules.oneOf('a', 'b'), { type: 'choice', choices: ['a', 'b'] }, ['b'], ['c']],
    ['a function', rules.callback(), { type: 'code' }, [() => {}], [{}]],
    [
      'a store',
      rules.withMethods('a store', 'get', 'set'),
      { type: 'code' },
      [new Map()],
      [{ get() {} }, null],
    ],
    [
      'true or false or a string that is not empty',
      rules.either(flag, text),
      { type: 'either', rules: [flag, text] },
      [false, 'a'],
      [1],
    ],
    [
      'an array of 1 to 2 items',
      rules.listOf('flags', flag, 2),
      { type: 'list', item: flag, maxLength: 2 },
      [[true], [true, false]],
      [[], [true, true, true], 'ab'],
    ],
  ])('for %s takes only that', (expected, rule, form, allowed, refused) => {
    expect(rule).toMatchObject({ expected, form });
    expect([...allowed, ...refused].map((value) => rule.read(value))).toEqual([
      ...allowed,
      ...refused.map(() => undefined),
    ]);
  });

  it('reads durations of several digits, and -0 as 0', () => {
    expect(['10.25s', '.25s', -0].map(rules.duration.read)).toEqual([10_250, 250, 0]);
    expect(rules.rate.read(-0)).toBe(0);
  });

  it('names the item of a list that is wrong', () => {
    expect(() => rules.listOf('flags', flag, 2).read([true, 1])).toThrow(
      'flags[1] must be true or false, got 1',
    );
  });
});

describe('a shape', () => {
  const bare = new Shape('thing', { rules: { on: flag, label: text } });

  it('says what it takes', () => {
    expect(bare).toMatchObject({ defaults: {}, required: [], shortForm: [], form: { type: 'object' } });
    expect(() => bare.fromArguments([1])).toThrow(
      'The options of thing must be an object with on, label, got 1',
    );
    expect(new Shape('nothing', { rules: {} }).expected).toBe('an object with no options');
  });

  it('can be laid over another with nothing required', () => {
    const strict = new Shape('thing', { rules: { on: flag }, required: ['on'], shortForm: ['on'] });
    expect(() => strict.make()).toThrow('thing.on is required: give true or false');
    expect(rules.partOf(strict)).toEqual({
      label: 'thing',
      rules: strict.rules,
      defaults: {},
      shortForm: ['on'],
      required: [],
    });
  });
});
