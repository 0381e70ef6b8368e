// Hand-written mocks of what Holdfast gives to a program, with the released members and no more.
import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import {
  createOrchestrator,
  policies,
  retry,
  useOrchestrator,
  type CacheHandle,
  type CallOptions,
  type CircuitBreakerHandle,
  type ConcurrencyHandle,
  type ConnectionHandle,
  type Deadline,
  type Duration,
  type EventType,
  type ExecutionContext,
  type RateLimiterHandle,
  type ResilienceEvent,
  type ResilienceMetrics,
  type ResilienceOrchestrator,
  type ResiliencePolicy,
  type ResilientOperation,
  type Work,
} from 'holdfast';
import { probeHandler } from 'holdfast/http';
import type {
  Dependency,
  FailoverGroup,
  FailoverOptions,
  HealthReport,
  Lifecycle,
  RunContext,
  ShutdownReport,
  Supervised,
} from 'holdfast/lifecycle';
import { check, close, has, listen, statusOf } from '../support/check';

const deadline: Deadline = { expired: false, remaining: () => 1000, child: () => deadline };
const context: ExecutionContext = {
  name: 'mock',
  attempt: 7,
  deadline,
  signal: new AbortController().signal,
};
const breaker: CircuitBreakerHandle = {
  state: 'open',
  stats: { calls: 0, consecutiveFailures: 0, failureRate: 0, slowCallRate: 0, isolated: true },
  isolate: async () => undefined,
  reset: async () => undefined,
};
const slots: ConcurrencyHandle = { stats: { limit: 2, available: 1, running: 1, queued: 0 } };
const permits: RateLimiterHandle = { stats: { available: 3, queued: 0 } };
const cache: CacheHandle = {
  stats: { size: 4 },
  clear: async () => undefined,
  invalidate: async (_key: string, _partition?: string) => undefined,
};
const connection: ConnectionHandle = { state: 'connected' };

class MockOrchestrator implements ResilienceOrchestrator {
  async executeOperation<T, F = never>(
    operation: ResilientOperation<T, F>,
    _options?: CallOptions,
  ): Promise<T | F> {
    return operation.execute(context);
  }
  async executeWithPolicy<T, F = never>(
    _policy: ResiliencePolicy<F>,
    work: Work<T>,
    _options?: CallOptions,
  ): Promise<T | F> {
    return work(context);
  }
  async call<T>(_name: string, work: Work<T>, _options?: CallOptions): Promise<T> {
    return work(context);
  }
  async withDeadline<T>(_deadline: Duration | Deadline, work: Work<T>): Promise<T> {
    return work(context);
  }
  deadline(_duration: Duration): Deadline {
    return deadline;
  }
  register(
    _nameOrPolicies: string | Readonly<Record<string, ResiliencePolicy>>,
    _policy?: ResiliencePolicy,
  ): void {}
  unregister(_name: string): boolean {
    return false;
  }
  circuitBreaker(_name: string): CircuitBreakerHandle {
    return breaker;
  }
  rateLimiter(_name: string): RateLimiterHandle {
    return permits;
  }
  bulkhead(_name: string): ConcurrencyHandle {
    return slots;
  }
  adaptiveConcurrency(_name: string): ConcurrencyHandle {
    return slots;
  }
  cache(_name: string): CacheHandle {
    return cache;
  }
  connection(_name: string): ConnectionHandle {
    return connection;
  }
  // The zeros are a real orchestrator's, since a later release may count more things.
  metrics(): ResilienceMetrics {
    return { ...createOrchestrator().metrics(), totalOperations: 5 };
  }
  on<T extends EventType>(_type: T, _listener: (event: ResilienceEvent<T>) => unknown): () => void {
    return () => undefined;
  }
  async close(): Promise<void> {}
}

const supervised: Supervised = {
  state: 'running',
  attempts: 1,
  lastError: undefined,
  stop: async () => undefined,
};
const lifecycle: Lifecycle = {
  state: 'draining',
  ready: false,
  started: true,
  worstCaseShutdownMs: 0,
  start: async () => undefined,
  shutdown: async (): Promise<ShutdownReport> => ({
    clean: true,
    durationMs: 0,
    callsAbandoned: 0,
    connectionsCut: 0,
    closed: [],
    failed: [],
    timedOut: [],
  }),
  health: (): HealthReport => ({
    status: 'degraded',
    state: 'draining',
    ready: false,
    dependencies: { db: { status: 'degraded', critical: true } },
    process: { uptimeSeconds: 1, rssMb: 1, heapUsedMb: 1, eventLoopDelayMs: { mean: 0, max: 0 } },
  }),
  register(_dependency: Dependency) {},
  unregister: (_name: string) => true,
  manage() {},
  on: () => () => undefined,
  supervise: () => supervised,
  failover: <T>({ resources }: FailoverOptions<T>): FailoverGroup<T> => ({
    members: [],
    pick: () => Object.values(resources)[0],
  }),
};

const operation: ResilientOperation<number> = {
  operationId: 'it',
  resiliencePolicy: () => policies.retry(3),
  execute: ({ attempt }) => attempt,
};

check('a use case runs on a mocked orchestrator', async () => {
  const orchestrator: ResilienceOrchestrator = new MockOrchestrator();
  assert.equal(await orchestrator.executeOperation(operation), 7);
  assert.equal(await orchestrator.call('it', ({ deadline }) => deadline?.remaining()), 1000);
  assert.equal(orchestrator.circuitBreaker('it').state, 'open');
});

check('a decorated method runs on a mocked orchestrator', async () => {
  class Stock {
    @retry(3)
    async count(): Promise<number> {
      return 3;
    }
  }
  const stock = new Stock();
  useOrchestrator(stock, new MockOrchestrator());
  assert.equal(await stock.count(), 3);
});

check('a mocked context is passed on to a real orchestrator', async () => {
  const options = { signal: context.signal, deadline: context.deadline };
  assert.equal(await createOrchestrator().executeOperation(operation, options), 1);
});

check('the probes report a mocked lifecycle', async () => {
  const server = createServer(probeHandler(lifecycle));
  const url = await listen(server);
  assert.deepEqual(
    [await statusOf(`${url}/live`), await statusOf(`${url}/ready`), await statusOf(`${url}/health/startup`)],
    [200, 503, 200],
  );
  has(await (await fetch(`${url}/health`)).json(), {
    status: 'degraded',
    dependencies: { db: { critical: true } },
  });
  close(server);
});

check('supervised work takes a mocked context', async () => {
  const saved: number[] = [];
  const given: RunContext<number, string> = {
    attempt: 1,
    replica: 'a',
    restored: 4,
    signal: context.signal,
    checkpoint: async (state) => void saved.push(state),
  };
  const run = ({ restored = 0, checkpoint }: RunContext<number, string>) => checkpoint(restored + 1);
  assert.equal(lifecycle.supervise({ name: 'it', replicas: ['a'], run }).state, 'running');
  await run(given);
  assert.deepEqual(saved, [5]);
});
