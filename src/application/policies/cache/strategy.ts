import type { EventDetails } from '../../../domain/events';
import { cacheSettings, type CachePolicy } from '../../../domain/policies/cache';
import type {
  StateSelector,
  Step,
  Strategy,
  StrategyContext,
  StrategyEnvironment,
} from '../../calls/contract/strategy';
import { isPending, logIfRejected } from '../../ports/awaitable';
import type { CacheEntry, CacheStore } from '../../ports/cache-store';
import type { Counter } from '../../ports/metrics';
import { FailureJudge } from '../failure-judge';
import { keyOf } from '../scoped-key';
import { CacheState } from './cache-state';

const STORE = 'The cache store';

/** Work that was told to stop, or saw its time run out, may have handed back a part. */
function mayKeep(value: unknown, { cancellation, call, deadline }: StrategyContext): boolean {
  if ((cancellation !== undefined && !cancellation.sparesWork) || call.isCutShort || deadline?.expired)
    return false;
  return call.setup?.factsOf?.(value)?.keepable !== false;
}

export class CacheStrategy implements Strategy {
  private readonly states: StateSelector<CacheState>;
  private readonly judge: FailureJudge;

  constructor(
    private readonly policy: CachePolicy,
    private readonly environment: StrategyEnvironment,
    store: CacheStore,
  ) {
    this.judge = new FailureJudge('fallback', policy, environment);
    this.states = environment.state(
      cacheSettings(policy),
      (id, settings) => new CacheState(id.name, store.open(id, settings)),
    );
  }

  execute(next: Step, context: StrategyContext): Promise<unknown> {
    const state = this.states.for(context);
    const key = keyOf('cache', state.name, context);
    const found = this.look(state, key);
    return isPending(found)
      ? this.answerLater(found, state, key, next, context)
      : this.answer(found, state, key, next, context);
  }

  private async answerLater(
    found: Promise<CacheEntry | undefined>,
    state: CacheState,
    key: string,
    next: Step,
    context: StrategyContext,
  ): Promise<unknown> {
    return this.answer(await found, state, key, next, context);
  }

  private answer(
    entry: CacheEntry | undefined,
    state: CacheState,
    key: string,
    next: Step,
    context: StrategyContext,
  ): Promise<unknown> {
    if (entry === undefined || entry.stale) return this.load(state, key, next, context);
    this.report(context, 'hit', 'cacheHits');
    return Promise.resolve(entry.value);
  }

  private load(state: CacheState, key: string, next: Step, context: StrategyContext): Promise<unknown> {
    const { policy } = this;
    this.report(context, 'miss', 'cacheMisses');
    const load = state.beginLoad(context.call.keyScope, key);
    const startedAt = this.environment.clock.now();
    context.call.loadOrder = Math.max(context.call.loadOrder, load?.order ?? 0);
    const mayGoStale = (): boolean => policy.staleIfError > 0 && context.cancellation === undefined;
    return next(context).then(
      (value) => {
        const isCurrent = state.endLoad(load);
        if (this.judge.handlesResult(value, context))
          return mayGoStale() ? this.staleOr(state, key, context, () => value) : value;
        if (!isCurrent || !mayKeep(value, context)) return value;
        // Later callers get it too, so a policy outside that refuses it must not abort its signal.
        context.takeSignals();
        this.keep(state, key, value, Math.min(startedAt, context.call.sharedSince ?? startedAt));
        return value;
      },
      (error: unknown) => {
        state.endLoad(load);
        if (!mayGoStale() || !this.judge.handlesError(error, context)) throw error;
        return this.staleOr(state, key, context, () => Promise.reject(error));
      },
    );
  }

  /** Looks again, since the entry may have run out or been invalidated while the work was failing. */
  private async staleOr(
    state: CacheState,
    key: string,
    context: StrategyContext,
    otherwise: () => unknown,
  ): Promise<unknown> {
    const entry = await this.look(state, key);
    if (entry === undefined) return otherwise();
    context.discard();
    this.report(context, 'stale', 'staleHits');
    return entry.value;
  }

  /** A cache that is down is only a cache that misses. */
  private look(state: CacheState, key: string): CacheEntry | undefined | Promise<CacheEntry | undefined> {
    try {
      const found = state.cache.get(key);
      return isPending(found) ? Promise.resolve(found).catch(this.miss) : found;
    } catch (error) {
      return this.miss(error);
    }
  }

  private readonly miss = (error: unknown): undefined => {
    this.environment.fault(STORE, error);
  };

  private keep(state: CacheState, key: string, value: unknown, startedAt: number): void {
    try {
      logIfRejected(
        this.environment,
        STORE,
        state.cache.set(key, value, this.environment.clock.now() - startedAt),
      );
    } catch (error) {
      this.environment.fault(STORE, error);
    }
  }

  private report(context: StrategyContext, result: EventDetails['cache']['result'], counter: Counter): void {
    const { environment } = this;
    environment.count(counter);
    environment.emit({ type: 'cache', name: environment.name, result }, context);
  }
}
