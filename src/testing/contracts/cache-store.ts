import { deepEqual, equal } from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Cache, CacheStore } from '../../application/ports/cache-store';
import {
  cache as cachePolicy,
  cacheSettings,
  type CacheOptions,
  type CacheSettings,
} from '../../domain/policies/cache';
import { eventually, lookalikes, suite, type Fixture } from './suite';

const settings = (options?: Partial<CacheOptions>): CacheSettings =>
  cacheSettings(cachePolicy({ ttl: '1m', scope: 'cluster', ...options }));

/** As the orchestrator does it: a look, and then the value. */
async function fill(cache: Cache, ...keys: string[]): Promise<void> {
  for (const key of keys) {
    await cache.get(key);
    await cache.set(key, `value of ${key}`, 0);
  }
}

async function found(cache: Cache, ...keys: string[]): Promise<string> {
  const entries = await Promise.all(keys.map(async (key) => cache.get(key)));
  return keys.filter((key, index) => entries[index]?.value === `value of ${key}`).join('');
}

/** `a` is the oldest and the most used, and `b` the one used longest ago. */
function evicts(
  eviction: CacheSettings['eviction'],
  left: string,
): (fixture: Fixture<CacheStore>) => Promise<void> {
  return async ({ store, id }) => {
    const cache = (await store()).open(id, settings({ maxSize: 3, eviction }));
    await fill(cache, 'a', 'b', 'c');
    for (const key of 'aabbac') await cache.get(key);
    await fill(cache, 'd');
    equal(await found(cache, 'a', 'b', 'c', 'd'), left);
    equal(cache.size(), 3);
  };
}

export const cacheStoreContract = suite<CacheStore>(
  {
    async 'gives back what it was given, also a value that is nothing'({ store, id }) {
      const cache = (await store()).open(id, settings());
      for (const [index, value] of [
        { list: [1, 'two', null], at: new Date(5) },
        '',
        0,
        false,
        null,
        undefined,
      ].entries()) {
        equal(await cache.get(String(index)), undefined);
        await cache.set(String(index), value, 0);
        const entry = await cache.get(String(index));
        deepEqual([entry?.stale, entry?.value], [false, value]);
      }
    },

    async 'calls a value stale after its ttl, and forgets it after staleIfError'({ store, id }) {
      const caches = await store();
      const lasting = caches.open(id, settings({ ttl: 20, staleIfError: '1m' }));
      const brief = caches.open({ ...id, repeat: 1 }, settings({ ttl: 20, staleIfError: 20 }));
      await Promise.all([fill(lasting, 'a'), fill(brief, 'a')]);
      await sleep(50);
      equal((await lasting.get('a'))?.stale, true);
      equal(await brief.get('a'), undefined);
    },

    async 'forgets one key, and then all'({ store, id }) {
      const cache = (await store()).open(id, settings());
      await fill(cache, 'a', 'b');
      await cache.delete('a');
      equal(await found(cache, 'a', 'b'), 'b');
      await cache.clear();
      equal(await found(cache, 'a', 'b'), '');
      equal(cache.size(), 0);
    },

    'makes room by lru': evicts('lru', 'acd'),
    'makes room by lfu': evicts('lfu', 'abd'),
    'makes room by fifo': evicts('fifo', 'bcd'),

    async 'keeps its entries under a new ttl'({ store, id }) {
      const cache = (await store()).open(id, settings());
      await fill(cache, 'a');
      cache.reconfigure(settings({ ttl: '2m' }));
      equal(await found(cache, 'a'), 'a');
      cache.reconfigure(settings({ ttl: 1 }));
      await eventually(async () => equal(await found(cache, 'a'), ''));
    },

    async 'keeps names, partitions and keys apart'({ store, id }) {
      const caches = await store();
      for (const each of lookalikes(id)) {
        const cache = caches.open(each, settings());
        equal(await cache.get('a'), undefined);
        await fill(cache, 'a');
      }
      const cache = caches.open(id, settings());
      const keys = ['', '*', '%2a', '\ud800', '\ud801', '__proto__', 'x'.repeat(500), `${'x'.repeat(500)}y`];
      await fill(cache, ...keys);
      equal(await found(cache, ...keys), keys.join(''));
    },
  },
  {
    async 'shows a value to another process'({ store, id }) {
      await fill((await store()).open(id, settings()), 'a');
      const there = (await store()).open(id, settings());
      await eventually(async () => equal(await found(there, 'a'), 'a'));
    },

    async 'is invalidated by a process that has not opened it'({ store, id }) {
      const [cache, writer] = [(await store()).open(id, settings()), await store()];
      await fill(cache, 'a', 'b');
      await writer.invalidate?.(id.name, 'a', undefined);
      equal(await found(cache, 'a', 'b'), 'b');
      await writer.clear?.(id.name);
      equal(await found(cache, 'a', 'b'), '');
    },

    async 'drops a value that was being loaded when another process invalidated it'({ store, id }) {
      const [cache, writer] = [(await store()).open(id, settings()), await store()];
      await cache.get('a');
      const startedAt = performance.now();
      await writer.invalidate?.(id.name, 'a', undefined);
      await cache.set('a', 'value of a', performance.now() - startedAt);
      equal(await cache.get('a'), undefined);
    },

    async 'shares nothing with the scope of the process'({ store, id }) {
      await fill((await store()).open(id, settings({ scope: 'process' })), 'a');
      equal(await (await store()).open(id, settings({ scope: 'process' })).get('a'), undefined);
    },
  },
);
