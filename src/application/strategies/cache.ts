import type { EventDetails } from '../../domain/events';
import { cacheSettings, type CachePolicy } from '../../domain/policies/cache';
import { keyOf, scopeOf } from '../caching/scoped-key';
import { Shelf } from '../caching/shelf';
import { announce, traitsOf } from '../execution/call-traits';
import { FailureJudge } from '../execution/failure-judge';
import { isPending, overhear } from '../ports/awaitable';
import type { CacheEntry, CacheStore } from '../ports/cache-store';
import type { Counter } from '../ports/metrics';
import type { StateSelector, Step, Strategy, StrategyContext, StrategyEnvironment } from '../strategy';

const STORE = 'The cache store';

export class CacheStrategy implements Strategy {
  private readonly shelves: StateSelector<Shelf>;
  private readonly judge: FailureJudge;

  constructor(
    private readonly policy: CachePolicy,
    private readonly environment: StrategyEnvironment,
    store: CacheStore,
  ) {
    this.judge = new FailureJudge('fallback', policy, environment);
    this.shelves = environment.state(
      cacheSettings(policy),
      (id, settings) => new Shelf(id.name, store.open(id, settings)),
    );
  }

  execute(next: Step, context: StrategyContext): Promise<unknown> {
    if (traitsOf(context)?.isPrivate) return next(context);
    const shelf = this.shelves.for(context);
    const key = keyOf('cache', shelf.name, context);
    const found = this.look(shelf, key);
    return isPending(found)
      ? this.answerLater(found, shelf, key, next, context)
      : this.answer(found, shelf, key, next, context);
  }

  private async answerLater(
    found: Promise<CacheEntry | undefined>,
    shelf: Shelf,
    key: string,
    next: Step,
    context: StrategyContext,
  ): Promise<unknown> {
    return this.answer(await found, shelf, key, next, context);
  }

  private answer(
    entry: CacheEntry | undefined,
    shelf: Shelf,
    key: string,
    next: Step,
    context: StrategyContext,
  ): Promise<unknown> {
    if (entry === undefined || entry.stale) return this.load(shelf, key, next, context);
    this.report(context, 'hit', 'cacheHits');
    return Promise.resolve(entry.value);
  }

  private load(shelf: Shelf, key: string, next: Step, context: StrategyContext): Promise<unknown> {
    const { policy } = this;
    this.report(context, 'miss', 'cacheMisses');
    const load = shelf.beginLoad(scopeOf(context), key);
    const startedAt = this.environment.clock.now();
    context.call.loadOrder = Math.max(context.call.loadOrder, load?.order ?? 0);
    const mayGoStale = (): boolean => policy.staleIfError > 0 && context.cancellation === undefined;
    return next(context).then(
      (value) => {
        const isCurrent = shelf.endLoad(load);
        if (this.judge.handlesResult(value, context))
          return mayGoStale() ? this.staleOr(shelf, key, context, () => value) : value;
        if (isCurrent && traitsOf(context)?.factsOf?.(value)?.keepable !== false)
          this.keep(shelf, key, value, Math.min(startedAt, context.call.sharedSince ?? startedAt));
        return value;
      },
      (error: unknown) => {
        shelf.endLoad(load);
        if (!mayGoStale() || !this.judge.handlesError(error, context)) throw error;
        return this.staleOr(shelf, key, context, () => Promise.reject(error));
      },
    );
  }

  /** Looks again, since the entry may have run out or been invalidated while the work was failing. */
  private async staleOr(
    shelf: Shelf,
    key: string,
    context: StrategyContext,
    otherwise: () => unknown,
  ): Promise<unknown> {
    const entry = await this.look(shelf, key);
    if (entry === undefined) return otherwise();
    this.report(context, 'stale', 'staleHits');
    return entry.value;
  }

  /** A cache that is down is only a cache that misses. */
  private look(shelf: Shelf, key: string): CacheEntry | undefined | Promise<CacheEntry | undefined> {
    try {
      const found = shelf.cache.get(key);
      return isPending(found) ? Promise.resolve(found).catch(this.miss) : found;
    } catch (error) {
      return this.miss(error);
    }
  }

  private readonly miss = (error: unknown): undefined => {
    this.environment.fault(STORE, error);
  };

  private keep(shelf: Shelf, key: string, value: unknown, startedAt: number): void {
    try {
      overhear(
        this.environment,
        STORE,
        shelf.cache.set(key, value, this.environment.clock.now() - startedAt),
      );
    } catch (error) {
      this.environment.fault(STORE, error);
    }
  }

  private report(context: StrategyContext, result: EventDetails['cache']['result'], counter: Counter): void {
    const { environment } = this;
    environment.count(counter);
    announce(environment, context, { type: 'cache', name: environment.name, result });
  }
}
