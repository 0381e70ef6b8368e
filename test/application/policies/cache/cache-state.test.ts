import { partsOf, scopedKey } from '../../../../src/application/policies/scoped-key';
import { CacheState } from '../../../../src/application/policies/cache/cache-state';

describe('a scoped key', () => {
  it.each([
    ['cache', undefined, 'key'],
    ['cache', undefined, '\u001f5::cachekey'],
    ['cache', 'tenant:1', 'a:b'],
    ['a call with a long name', undefined, ''],
  ])('of %j, %j and %j gives its partition and key back', (callName, partition, key) => {
    expect(partsOf(scopedKey('cache', callName, partition, key))).toStrictEqual({ partition, key });
  });

  it('is the key itself in the usual case', () =>
    expect(scopedKey('cache', 'cache', undefined, 'key')).toBe('key'));
});

describe('a state', () => {
  it('follows a key until the last call that loads it has ended', () => {
    const cache = { isIdle: () => true };
    const state = new CacheState('cache', cache);
    expect(state.keysFor('key', undefined)).toEqual(['key']);
    const loads = [state.beginLoad('cache', 'key'), state.beginLoad('cache', 'key')];
    expect(loads.flatMap((load) => [state.endLoad(load), state.isIdle()])).toEqual([true, false, true, true]);
    cache.isIdle = () => false;
    expect([state.isIdle(), state.endLoad(undefined)]).toEqual([false, false]);
  });
});
