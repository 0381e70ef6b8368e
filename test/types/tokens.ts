// Compiled, never run: what a container infers from a token. The package tests compile it with each inversify.
import type * as holdfast from 'holdfast';
import { bindResilience, TOKENS } from 'holdfast';
import { Container, inject } from 'inversify';

const container = new Container();
bindResilience(container);

typeOf(container.get(TOKENS.Orchestrator)).is<holdfast.ResilienceOrchestrator>();
typeOf(container.get(TOKENS.Clock)).is<holdfast.Clock>();
typeOf(container.get(TOKENS.Random)).is<holdfast.Random>();
typeOf(container.get(TOKENS.Logger)).is<holdfast.Logger>();
typeOf(container.get(TOKENS.Metrics)).is<holdfast.MetricsCollector>();
typeOf(container.get(TOKENS.ErrorClassifier)).is<holdfast.ErrorClassifier>();
typeOf(container.get(TOKENS.RetryExecutor)).is<holdfast.RetryExecutor>();
typeOf(container.get(TOKENS.BreakerStore)).is<holdfast.BreakerStore>();
typeOf(container.get(TOKENS.RateLimiter)).is<holdfast.RateLimiter>();
typeOf(container.get(TOKENS.ConcurrencyLimiter)).is<holdfast.ConcurrencyLimiter>();
typeOf(container.get(TOKENS.CacheStore)).is<holdfast.CacheStore>();
typeOf(container.getAsync(TOKENS.Clock)).is<Promise<holdfast.Clock>>();

container.bind(TOKENS.Logger).toConstantValue(console);
// @ts-expect-error a console is no clock
container.bind(TOKENS.Clock).toConstantValue(console);

// A token is still a symbol, and a type argument still wins.
typeOf(container.get<Console>(TOKENS.Logger)).is<Console>();
container.bind<Partial<holdfast.Clock>>(TOKENS.Clock).toConstantValue({ now: () => 0 });
export const symbols: symbol[] = Object.values(TOKENS);
export const byToken = { [TOKENS.Clock]: TOKENS.Clock.description };
inject(TOKENS.Orchestrator);
// @ts-expect-error a token is no class
new TOKENS.Clock();
