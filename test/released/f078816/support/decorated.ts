// What a decorated class must do, under either kind of decorator.
import assert from 'node:assert/strict';
import { CircuitOpenError, policies, RateLimitedError, TimeoutError, useOrchestrator } from 'holdfast';
import { createTestOrchestrator } from 'holdfast/testing';
import { isDown } from './check';

export interface Catalogue {
  loads: number;
  search(query: string): Promise<string>;
  broken(): Promise<void>;
  limited(): Promise<number>;
  hangs(): Promise<void>;
  product(id: string): Promise<{ id: string }>;
  order(): Promise<number>;
  price(): Promise<number | null>;
}

export async function exercise(Class: new () => Catalogue): Promise<void> {
  const orchestrator = createTestOrchestrator({ policies: { payments: policies.retry(2) } });
  useOrchestrator(Class, orchestrator);
  const catalogue = new Class();

  assert.equal(await catalogue.search('tea'), 'tea at attempt 3');
  assert.equal(orchestrator.metrics().byName['Shop.search']?.retryAttempts, 2);
  await assert.rejects(catalogue.broken(), isDown);
  await assert.rejects(catalogue.broken(), CircuitOpenError);
  assert.equal(await catalogue.limited(), 1);
  await assert.rejects(catalogue.limited(), RateLimitedError);
  await assert.rejects(catalogue.hangs(), TimeoutError);
  for (const id of ['a', 'b', 'a']) assert.deepEqual(await catalogue.product(id), { id });
  assert.equal(catalogue.loads, 2);
  assert.equal(await catalogue.order(), 2);
  assert.equal(await catalogue.price(), null);

  const [instance, own] = [new Class(), createTestOrchestrator()];
  useOrchestrator(instance, own);
  await instance.limited();
  assert.equal(own.metrics().totalOperations, 1);
}
