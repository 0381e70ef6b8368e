// holdfast/lifecycle, the probe routes, and stored checkpoints.
import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { backoff, createOrchestrator, policies, ShuttingDownError, type ExecutionContext } from 'holdfast';
import { loadLifecycleConfig } from 'holdfast/config';
import { probeHandler } from 'holdfast/http';
import {
  CheckpointError,
  createLifecycle,
  fileCheckpoints,
  type Checkpoint,
  type CheckpointStore,
  type DependencyAdapter,
  type HealthResult,
  type HookContext,
  type Incident,
  type LifecycleOptions,
  type RunContext,
  type ShutdownReport,
} from 'holdfast/lifecycle';
import { check, close, down, fail, has, listen, statusOf, until } from '../support/check';

function setUp(options: Partial<LifecycleOptions> = {}) {
  const orchestrator = createOrchestrator({ logger: { debug() {}, warn() {} } });
  const lifecycle = createLifecycle({
    orchestrator,
    handleSignals: false,
    healthCheckInterval: 10,
    healthCheckTimeout: '1m',
    failureThreshold: 1,
    successThreshold: 1,
    gate: { timeout: '1m' },
    shutdown: { delay: 0, drainTimeout: '1m', idleGrace: 10, exit: false },
    ...options,
  });
  return { orchestrator, lifecycle };
}

check('a service starts, answers its probes and shuts down in order', async () => {
  let health: HealthResult = { status: 'healthy', details: { connections: 4 } };
  const [closed, wrapped, states] = [new Array<string>(), new Array<string>(), new Array<string>()];
  const adapter: DependencyAdapter = {
    healthCheck: (_context: HookContext) => health,
    shutdown: (_context: HookContext) => closed.push('db'),
    wrapCall: (attempt: () => Promise<unknown>, context: ExecutionContext) => (
      wrapped.push(context.name),
      attempt()
    ),
  };
  const { orchestrator, lifecycle } = setUp({
    dependencies: [
      { name: 'db', adapter, policy: policies.circuitBreaker(), holdBreaker: true, shutdownPriority: 2 },
    ],
    config: loadLifecycleConfig({ env: { RESILIENCE_DEPENDENCY_DB__CRITICAL: 'true' } }),
  });
  lifecycle.register({ name: 'queue', shutdownPriority: 1, shutdown: () => closed.push('queue') });
  lifecycle.register({ name: 'unwanted', shutdown: () => closed.push('unwanted') });
  assert.equal(lifecycle.unregister('unwanted'), true);
  lifecycle.on('stateChange', ({ to }) => states.push(to));

  const [probes, strict] = [
    probeHandler(lifecycle),
    probeHandler(lifecycle, { prefix: '/strict', severity: 'critical', process: false }),
  ];
  const server = createServer((request, response) =>
    probes(request, response, () => strict(request, response, () => response.end('hello'))),
  );
  const managed = createServer();
  lifecycle.manage(managed);
  const [url] = [await listen(server), await listen(managed)];
  const routes = ['/live', '/health/live', '/ready', '/health/ready', '/health/startup', '/health'];
  const statuses = () => Promise.all(routes.map((route) => statusOf(url + route)));

  assert.deepEqual(await statuses(), [200, 200, 503, 503, 503, 200]);
  await lifecycle.start();
  has(lifecycle, { state: 'running', ready: true, started: true });
  assert.ok(lifecycle.worstCaseShutdownMs >= 60_000);
  assert.deepEqual(await statuses(), [200, 200, 200, 200, 200, 200]);
  assert.equal(await (await fetch(`${url}/other`)).text(), 'hello');
  assert.equal(await orchestrator.call('db', () => 'row'), 'row');
  assert.deepEqual(wrapped, ['db']);
  has(await (await fetch(`${url}/health`)).json(), {
    status: 'healthy',
    state: 'running',
    ready: true,
    dependencies: {
      db: { status: 'healthy', critical: true, details: { connections: 4 }, breaker: { state: 'closed' } },
    },
    process: { eventLoopDelayMs: {} },
  });
  has(await (await fetch(`${url}/strict/health`)).json(), { status: 'healthy', process: undefined });

  health = { status: 'unhealthy', reason: 'full' };
  await until(() => !lifecycle.ready);
  assert.deepEqual(await statuses(), [200, 200, 503, 503, 200, 200]);
  assert.equal(await statusOf(`${url}/strict/health`), 503);
  await assert.rejects(
    orchestrator.call('db', () => 'row'),
    { code: 'circuit_open' },
  );

  const report: ShutdownReport = await lifecycle.shutdown();
  has(report, {
    clean: true,
    closed: ['queue', 'db'],
    failed: [],
    timedOut: [],
    callsAbandoned: 0,
    connectionsCut: 0,
  });
  assert.deepEqual([closed, managed.listening], [['queue', 'db'], false]);
  assert.deepEqual(states, ['running', 'draining', 'shuttingDown', 'stopped']);
  assert.equal(await statusOf(`${url}/live`), 503);
  await assert.rejects(
    orchestrator.call('db', () => 'row'),
    ShuttingDownError,
  );
  close(server);
});

check('a failover group picks a healthy member', async () => {
  const { lifecycle } = setUp();
  const group = lifecycle.failover({
    name: 'replicas',
    resources: { near: { isUp: false }, far: { isUp: true } },
    healthCheck: (resource) => resource.isUp,
    selection: 'roundRobin',
    policy: policies.retry(2),
  });
  await lifecycle.start();
  await until(() => group.members.map(({ status }) => status).join() === 'unhealthy,healthy');
  assert.equal(group.pick().isUp, true);
  await lifecycle.shutdown();
});

check('supervised work recovers step by step, on a checkpoint store of its own', async () => {
  const saved = new Map<string, Checkpoint>([['orders', { version: 1, state: 10 }]]);
  const checkpoints: CheckpointStore = {
    load: async (name: string) => saved.get(name),
    save: (name: string, checkpoint: Checkpoint) => void saved.set(name, checkpoint),
  };
  const { lifecycle } = setUp({ checkpoints });
  const steps: string[] = [];
  const work = lifecycle.supervise({
    name: 'orders',
    replicas: ['a', 'b'],
    async run({ replica, restored = 0, checkpoint }: RunContext<number, string>) {
      steps.push(`${replica} ${restored}`);
      await checkpoint(restored + 1);
      throw down;
    },
    recovery: [
      { kind: 'restart', maxRestarts: 1, backoff: backoff.fixed(1), resetAfter: '1h' },
      { kind: 'useReplica' },
      { kind: 'notify', handler: ({ name }: Incident) => steps.push(`notify ${name}`) },
      { kind: 'degrade' },
    ],
  });
  const spare = lifecycle.supervise({
    name: 'spare',
    run: fail,
    recovery: [{ kind: 'failover', run: () => 'done' }],
  });
  await lifecycle.start();
  await until(() => work.state === 'degraded' && spare.state === 'finished');
  assert.deepEqual(steps, ['a 10', 'a 11', 'b 12', 'b 13', 'notify orders']);
  has(saved.get('orders'), { version: 1, state: 14 });
  assert.equal(work.lastError, down);
  await lifecycle.shutdown();
});

check('stored checkpoints open whole, migrate, and refuse an older program', async () => {
  const checkpoints = fileCheckpoints('lifecycle-checkpoints');
  const orders = { offset: 4211, partitions: [3, 1.5, null], owner: { name: 'Zoë ✓', active: true } };
  assert.deepEqual((await checkpoints.load('orders'))?.state, orders);

  const { lifecycle } = setUp({ checkpoints });
  const restored: Record<string, unknown> = {};
  const into = (name: string) => ({
    name,
    run: (context: RunContext) => void (restored[name] = context.restored),
  });
  const [first, second, older] = [
    lifecycle.supervise(into('orders')),
    lifecycle.supervise({
      ...into('eu/Invoices 2'),
      checkpointVersion: 3,
      migrate: (state, from): unknown => ({ state, from }),
    }),
    lifecycle.supervise(into('newer')),
  ];
  await lifecycle.start();
  await until(() => [first, second, older].every(({ state }) => state === 'finished' || state === 'failed'));
  assert.deepEqual(restored, { orders, 'eu/Invoices 2': { state: ['a', 'b'], from: 2 } });
  assert.ok(older.lastError instanceof CheckpointError);
  await lifecycle.shutdown();
});
