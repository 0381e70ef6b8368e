import { policies, type ResilienceOrchestrator } from 'holdfast';
import { fail } from './check';

/** Under the name `payments`: a success at the second attempt, and a call that an isolated breaker refuses. */
export async function traffic(orchestrator: ResilienceOrchestrator): Promise<void> {
  orchestrator.register(
    'payments',
    policies.combine(policies.retry(2), policies.circuitBreaker(), policies.bulkhead(5)),
  );
  await orchestrator.call('payments', ({ attempt }) => (attempt === 1 ? fail() : 'ok'));
  await orchestrator.circuitBreaker('payments').isolate();
  await orchestrator.call('payments', () => 'ok').catch(() => undefined);
}
