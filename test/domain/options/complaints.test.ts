import { nearest, show, suggest } from '../../../src/domain/options/complaints';
import { times } from '../../support/harness';

describe('a complaint', () => {
  it.each([
    ['x'.repeat(60), `"${'x'.repeat(60)}"`],
    ['x'.repeat(61), `"${'x'.repeat(60)}…"`],
    [{ password: 'secret' }, 'an object'],
    [new Map(), 'a Map'],
    [[], 'an empty array'],
    [() => {}, 'a function'],
  ])('shows %p as %s', (value, shown) => expect(show(value)).toBe(shown));

  it('offers the first twenty words where none is near', () => {
    const words = (count) => times(count, (index) => `word${index}`);
    expect([0, 20, 21].map((count) => suggest('other', words(count)))).toEqual([
      'There are none.',
      `Choose from: ${words(20).join(', ')}.`,
      `Choose from: ${words(20).join(', ')}, …`,
    ]);
  });

  it.each([
    ['timeuot', ['time', 'timeout'], 'timeout'],
    ['xtimeout', ['timeout'], 'timeout'],
    ['MAX_WAIT', ['maxWaits', 'maxWait'], 'maxWait'],
    ['abc', ['abd', 'abe'], 'abd'],
    ['abc', ['xyc'], 'xyc'],
    ['abc', ['xyz'], undefined],
    ['ab', ['xy'], undefined],
    ['a', ['b'], undefined],
    ['abcdefghijklmnop', ['abcdefghijklwxyz'], 'abcdefghijklwxyz'],
    ['abcdefghijklmnop', ['abcdefghijkvwxyz'], undefined],
    ['x'.repeat(60), ['x'.repeat(59)], 'x'.repeat(59)],
    ['x'.repeat(61), ['x'.repeat(60)], undefined],
    ['late', [...times(500, () => 'something else'), 'later'], undefined],
  ])('takes %s for what is meant, case %#', (word, known, meant) => expect(nearest(word, known)).toBe(meant));
});
