// The names that samples in the docs may use without introducing them.
import type * as holdfast from 'holdfast';

declare global {
  const backoff: typeof holdfast.backoff;
  const createOrchestrator: typeof holdfast.createOrchestrator;
  const policies: typeof holdfast.policies;
  const CircuitOpenError: typeof holdfast.CircuitOpenError;
  const ResilienceError: typeof holdfast.ResilienceError;
  const TimeoutError: typeof holdfast.TimeoutError;

  const orchestrator: holdfast.ResilienceOrchestrator;
  const lifecycle: import('holdfast/lifecycle').Lifecycle;
  const pool: { query(text: string): Promise<unknown>; end(): Promise<void> };
  const url: string;
  const work: holdfast.Work<string>;
  const gateway: object;
  const order: { id: string };
  const ChargeCard: new (gateway: object, order: object) => holdfast.ResilientOperation<string>;
  const Checkout: new (
    orchestrator: holdfast.ResilienceOrchestrator,
    gateway: object,
  ) => { pay(order: object): Promise<string> };
}
