// Compiled, never run: what users' editors must infer and refuse.
import { createOrchestrator, policies, ResilienceError, type ResilientOperation } from 'holdfast';

const orchestrator = createOrchestrator();
const count = async () => 1;
const orNull = policies.fallback({ value: null });
const orText = policies.fallback({ handler: async () => 'spare' });

typeOf(orchestrator.executeWithPolicy(policies.retry(), count)).is<Promise<number>>();
typeOf(orchestrator.executeWithPolicy(policies.combine(), count)).is<Promise<number>>();
typeOf(orchestrator.executeWithPolicy(orText, count)).is<Promise<number | string>>();
typeOf(orchestrator.call('name', count)).is<Promise<number>>();

const plain = policies.combine(policies.retry(), policies.named('a'), policies.timeout(1));
typeOf(orchestrator.executeWithPolicy(plain, count)).is<Promise<number>>();
const nested = policies.combine(orNull, policies.combine([policies.retry(), orText]));
typeOf(orchestrator.executeWithPolicy(nested, count)).is<Promise<number | string | null>>();

class Counting implements ResilientOperation<number, null> {
  readonly operationId = 'counting';
  resiliencePolicy() {
    return policies.combine(orNull, policies.retry());
  }
  execute = count;
}
typeOf(orchestrator.executeOperation(new Counting())).is<Promise<number | null>>();

class Varying implements ResilientOperation<number> {
  readonly operationId = 'varying';
  resiliencePolicy() {
    return Math.random() < 0.5 ? plain : policies.retry();
  }
  execute = count;
}
typeOf(orchestrator.executeOperation(new Varying())).is<Promise<number>>();

// @ts-expect-error an operation must own up to its fallback's type
export const hiding: ResilientOperation<number> = new Counting();
// @ts-expect-error a registered policy holds no fallback
orchestrator.register('name', nested);
// @ts-expect-error a duration needs a unit
policies.timeout('5');
// @ts-expect-error a value or a handler
policies.fallback({ value: 1, handler: count });

orchestrator.on('retry', (event) => typeOf(event.delayMs).is<number>());
// @ts-expect-error another event's field
orchestrator.on('success', (event) => event.delayMs);

export function attemptsOf(error: unknown) {
  return error instanceof ResilienceError && error.code === 'retry_exhausted' ? error.attempts : undefined;
}
