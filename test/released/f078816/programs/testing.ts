// holdfast/testing, and a stored scenario.
import assert from 'node:assert/strict';
import { backoff, CircuitOpenError, policies, type RateLimiter } from 'holdfast';
import {
  contracts,
  createRecordingOrchestrator,
  createTestOrchestrator,
  ManualClock,
  seededRandom,
  simulate,
  type ContractCase,
  type RecordedCall,
  type Scenario,
  type SimulationResult,
} from 'holdfast/testing';
import { check, fail, has, isDown } from '../support/check';

check('the test orchestrator never really waits', async () => {
  const orchestrator = createTestOrchestrator({
    policies: { it: policies.retry({ maxAttempts: 3, backoff: backoff.fixed('1h') }) },
  });
  await assert.rejects(orchestrator.call('it', fail), isDown);
  assert.equal(orchestrator.metrics().retryAttempts, 2);
});

check('the recording orchestrator notes calls, and applies no policy', async () => {
  const [orchestrator, policy] = [createRecordingOrchestrator(), policies.retry(3)];
  const operation = { operationId: 'payments', resiliencePolicy: () => policy, execute: fail };
  await assert.rejects(orchestrator.executeOperation(operation, { priority: 9 }), isDown);
  orchestrator.failNext(new CircuitOpenError());
  await assert.rejects(
    orchestrator.executeWithPolicy(policy, () => 1, { name: 'stock' }),
    CircuitOpenError,
  );
  const calls: readonly RecordedCall[] = orchestrator.calls;
  has(calls, [{ name: 'payments', policy: { kind: 'retry' }, options: { priority: 9 } }, { name: 'stock' }]);
  assert.equal(calls[0].operation, operation);
});

check('the manual clock moves when it is told to, and a seed repeats', async () => {
  const [clock, fired] = [new ManualClock(), new Array<number>()];
  const start = clock.now();
  clock.setTimer(500, () => fired.push(-1)).cancel();
  void clock.sleep('2s').then(() => fired.push(clock.now() - start));
  clock.setTimer(1000, () => fired.push(clock.now() - start));
  assert.equal(clock.pendingTimers, 2);
  await clock.advance('3s');
  assert.deepEqual([fired, clock.now() - start], [[1000, 2000], 3000]);
  assert.equal(seededRandom(7)(), seededRandom(7)());
});

check('the contracts give cases, which fail a store that is wrong', async () => {
  const unused = () => assert.fail('A store is made only when a case runs');
  for (const make of [
    contracts.breakerStore,
    contracts.rateLimiter,
    contracts.concurrencyLimiter,
    contracts.cacheStore,
  ]) {
    const cases: ContractCase[] = make(unused, { shared: true });
    assert.ok(cases.length > 0 && cases.every(({ name, run }) => name && typeof run === 'function'));
  }
  const refusing: RateLimiter = {
    open: () => ({
      acquire: () => ({ admitted: false }),
      available: () => 0,
      isIdle: () => true,
      reconfigure() {},
    }),
  };
  await assert.rejects(async () => {
    for (const { run } of contracts.rateLimiter(() => refusing)) await run();
  });
});

check('a stored scenario is the one that its values say', async () => {
  const sale: Scenario = {
    name: 'sale',
    seed: 5,
    rate: 40,
    replicas: 2,
    workers: 8,
    maxQueue: 50,
    latency: '50ms',
    p99: '200ms',
    replyWithin: '800ms',
    timeout: '300ms',
    arrivals: 'even',
    cancels: true,
    keys: 20,
    partitions: 2,
    phases: [
      { name: 'calm', duration: '2s' },
      { name: 'doors open', duration: '1s', rate: 90, burst: 30 },
      { name: 'a node fails', duration: '1s', workers: 4, errorRate: 0.2, slowRate: 0.1, slowLatency: '1s' },
      { name: 'rationed', duration: '1s', quota: 10 },
      { name: 'gone', duration: '1s', down: 'refuses' },
      { name: 'afterwards', duration: '2s' },
    ],
  };
  const policy = policies.combine(policies.retry(2), policies.timeout('300ms'));
  const expected: SimulationResult = await simulate(sale, policy);
  for (const file of ['sale.yaml', 'sale.json']) assert.deepEqual(await simulate(file, policy), expected);
  has(
    expected.phases,
    sale.phases.map(({ name }, index) => ({ name, isTrouble: index > 0 && index < 5 })),
  );
  has(expected, { startMs: 0, endMs: 8000, fallbacks: 0 });
  assert.ok(expected.requests > 0 && expected.goodput > 0 && expected.timeline.length > 0);
});

check('the built-in scenarios keep their names', async () => {
  for (const name of ['brownout', 'outage', 'flaky', 'slow-tail', 'traffic-spike', 'quota'] as const) {
    const result = await simulate(name, policies.named('it'), {
      seed: 2,
      policies: { it: policies.none() },
      onProgress: (_share: number) => undefined,
    });
    assert.ok(
      result.phases.some(({ isTrouble }) => isTrouble),
      name,
    );
  }
});
