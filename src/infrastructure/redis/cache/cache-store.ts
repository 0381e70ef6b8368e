import { sharedPartsOf } from '../../../application/policies/scoped-key';
import type { Awaitable } from '../../../application/ports/awaitable';
import type { Cache, CacheEntry, CacheStore } from '../../../application/ports/cache-store';
import type { StateId } from '../../../application/ports/store';
import type { CacheSettings } from '../../../domain/policies/cache';
import { MemoryCacheStore } from '../../memory/cache/cache-store';
import { escape, keyOf, partitionOf } from '../keys';
import type { Link } from '../link/link';
import { RedisTime } from '../link/redis-time';
import { RedisStore } from '../redis-store';
import { CACHE_SCRIPT, EVERY_KEY, type CacheRequest } from './script';
import { deserialise, serialise, Unserialisable } from './serialisation';

function subjectOf(key: string, partition: string | undefined): string {
  return `${escape(partition ?? '')}:${escape(key)}`;
}

function invalidationsKey({ settings }: Link, name: string): string {
  return keyOf(settings.prefix, 'invalidations', escape(name));
}

function notInvalidated(link: Link, name: string): (cause: unknown) => never {
  return (cause) => {
    throw link.failure(
      name,
      `other processes may still find what the cache of "${name}" was to forget`,
      cause,
    );
  };
}

class SharedCache implements Cache {
  private lastSize = 0;
  private requestsUnderWay = 0;
  private readonly tag: string;
  /** From this cache's own node, which a proxy hides. It errs towards taking a load for older than it is. */
  private readonly time: RedisTime;
  /** Serves during an outage. It hears of no other process's invalidation, so it ends with the outage. */
  private localFallback: { readonly outage: unknown; readonly cache: Cache } | undefined = undefined;

  constructor(
    private readonly link: Link,
    private readonly id: StateId,
    private settings: CacheSettings,
  ) {
    this.tag = escape(id.name);
    this.time = new RedisTime(link.clock);
    link.start(this.tag);
  }

  get(key: string): Awaitable<CacheEntry | undefined> {
    if (this.link.isDown(this.tag)) return this.alone()?.get(key);
    return this.ask('get', key).then(
      (answer) => {
        const [head, age] = /^\d+ (\S+) /.exec(answer) ?? [];
        if (head === undefined) return undefined;
        return { value: deserialise(answer.slice(head.length)), stale: Number(age) >= this.settings.ttl };
      },
      () => undefined,
    );
  }

  set(key: string, value: unknown, loadMs: number): Awaitable<void> {
    const { link } = this;
    const startedAt = link.clock.now() - loadMs;
    const text = this.serialised(value);
    if (text === undefined) return;
    if (link.isDown(this.tag)) return this.alone()?.set(key, value, loadMs);
    const loadedAt = this.time.at(startedAt);
    // Before this cache's first answer, there is no telling whether it has been invalidated since.
    if (Number.isFinite(loadedAt)) return this.ask('set', key, text, loadedAt).then(ignore, ignore);
  }

  async delete(key: string): Promise<void> {
    await this.localFallback?.cache.delete(key);
    await this.ask('delete', key).catch(notInvalidated(this.link, this.id.name));
  }

  async clear(): Promise<void> {
    this.localFallback = undefined;
    await this.ask('clear', '').catch(notInvalidated(this.link, this.id.name));
  }

  size(): number {
    return (this.link.isUp(this.tag) ? undefined : this.alone()?.size()) ?? this.lastSize;
  }

  isIdle(): boolean {
    return this.requestsUnderWay === 0;
  }

  reconfigure(settings: CacheSettings): void {
    this.settings = settings;
    this.localFallback?.cache.reconfigure(settings);
  }

  private alone(): Cache | undefined {
    const { settings, clock } = this.link;
    const { outage } = this.link.serverOf(this.tag);
    if (settings.onOutage !== 'local' || outage === undefined) return undefined;
    if (this.localFallback?.outage !== outage)
      this.localFallback = { outage, cache: new MemoryCacheStore(clock).open(this.id, this.settings) };
    return this.localFallback.cache;
  }

  private serialised(value: unknown): string | undefined {
    try {
      return serialise(value);
    } catch (error) {
      if (!(error instanceof Unserialisable)) throw error;
      this.link.host.emit({ type: 'uncacheable', name: this.id.name, reason: error.message });
      return undefined;
    }
  }

  private ask(op: CacheRequest['op'], key: string, value = '', loadedAt?: number): Promise<string> {
    const { link, id, tag } = this;
    const { ttl, staleIfError, maxSize, eviction } = this.settings;
    const entries = keyOf(link.settings.prefix, 'cache', tag, partitionOf(id), eviction, id.repeat);
    const keys = [entries, `${entries}:order`, `${entries}:expiry`, invalidationsKey(link, id.name)];
    const parts = sharedPartsOf(key);
    const subject = subjectOf(parts.subject, parts.partition);
    const request: CacheRequest = {
      op,
      field: escape(parts.field),
      subject,
      lifeMs: ttl + staleIfError,
      maxSize,
      eviction,
      loadedAt,
    };
    const askedAt = link.clock.now();
    this.requestsUnderWay++;
    return new Promise<string>((resolve, failed) => {
      link.request(CACHE_SCRIPT, {
        tag,
        write: () => ({ keys, args: [JSON.stringify(request), value] }),
        answered: (reply, now) => {
          const answer = String(reply);
          this.localFallback = undefined;
          this.time.noteAnswer(now, askedAt);
          this.lastSize = parseInt(answer, 10);
          resolve(answer);
        },
        failed,
      });
    }).finally(() => this.requestsUnderWay--);
  }
}

function ignore(): void {
  // The link has reported any failure, and a value that is not kept only costs a miss.
}

/** Caches in Redis. They keep copies, so only what can be serialised. */
export class RedisCacheStore extends RedisStore implements CacheStore {
  open(id: StateId, settings: CacheSettings): Cache {
    if (settings.scope === 'process') return new MemoryCacheStore(this.link.host.clock).open(id, settings);
    return new SharedCache(this.link, id, settings);
  }

  invalidate(name: string, key: string, partition: string | undefined): Promise<void> {
    return this.note(name, subjectOf(key, partition));
  }

  clear(name: string): Promise<void> {
    return this.note(name, EVERY_KEY);
  }

  private async note(name: string, subject: string): Promise<void> {
    const key = invalidationsKey(this.link, name);
    const request: CacheRequest = { op: 'invalidate', subject };
    await this.link
      .ask(CACHE_SCRIPT, escape(name), [key, key, key, key], [JSON.stringify(request), ''])
      .catch(notInvalidated(this.link, name));
  }
}
