import { partsOf, scopedKey } from '../../../src/application/caching/scoped-key';
import { Shelf } from '../../../src/application/caching/shelf';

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

describe('a shelf', () => {
  it('follows a key until the last call that loads it has ended', () => {
    const cache = { isIdle: () => true };
    const shelf = new Shelf('cache', cache);
    expect(shelf.keysFor('key', undefined)).toEqual(['key']);
    const loads = [shelf.beginLoad('cache', 'key'), shelf.beginLoad('cache', 'key')];
    expect(loads.flatMap((load) => [shelf.endLoad(load), shelf.isIdle()])).toEqual([true, false, true, true]);
    cache.isIdle = () => false;
    expect([shelf.isIdle(), shelf.endLoad(undefined)]).toEqual([false, false]);
  });
});
