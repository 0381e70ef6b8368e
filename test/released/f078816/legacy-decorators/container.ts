import assert from 'node:assert/strict';
import {
  bindResilience,
  currentContext,
  policies,
  resilient,
  TOKENS,
  type Clock,
  type Logger,
  type ResilienceOrchestrator,
} from 'holdfast';
import { ManualClock } from 'holdfast/testing';
import { Container, inject, injectable } from 'inversify';
import { check } from '../support/check';

@injectable()
class Search {
  constructor(@inject(TOKENS.Orchestrator) readonly orchestrator: ResilienceOrchestrator) {}

  @resilient('search')
  async remaining(): Promise<number | undefined> {
    return currentContext().deadline?.remaining();
  }
}

check("a user's container gets the orchestrator and its ports", async () => {
  const [container, clock] = [new Container(), new ManualClock()];
  const logger: Logger = { debug() {}, warn() {} };
  container.bind<Clock>(TOKENS.Clock).toConstantValue(clock);
  container.bind(TOKENS.Logger).toConstantValue(logger);
  bindResilience(container, { policies: { search: policies.timeout('1s') } });
  container.bind(Search).toSelf();

  const search = container.get(Search);
  assert.equal(search.orchestrator, container.get<ResilienceOrchestrator>(TOKENS.Orchestrator));
  assert.equal(container.get<Clock>(TOKENS.Clock), clock);
  assert.equal(await search.remaining(), 1000);

  const tokens: symbol[] = [
    TOKENS.Random,
    TOKENS.Logger,
    TOKENS.Metrics,
    TOKENS.RetryExecutor,
    TOKENS.BreakerStore,
    TOKENS.RateLimiter,
    TOKENS.ConcurrencyLimiter,
    TOKENS.CacheStore,
  ];
  for (const token of tokens) assert.ok(container.get(token), token.toString());
});
