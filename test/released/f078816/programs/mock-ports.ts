// A hand-written mock of each port, with the released members and no more, under a real orchestrator.
import assert from 'node:assert/strict';
import {
  backoff,
  createOrchestrator,
  policies,
  type Allowance,
  type BreakerStore,
  type BulkheadSettings,
  type Cache,
  type CacheEntry,
  type CacheStore,
  type Circuit,
  type CircuitBreakerSettings,
  type CircuitState,
  type CircuitStats,
  type Clock,
  type ConcurrencyLimiter,
  type Counter,
  type Logger,
  type MetricsCollector,
  type Permit,
  type Random,
  type RateLimiter,
  type RateLimitSettings,
  type Refusal,
  type ResilienceMetrics,
  type RetryExecutor,
  type RetryRun,
  type Slot,
  type SlotPool,
  type StateId,
  type StoreHost,
  type Timer,
  type TimerOptions,
  type Verdict,
} from 'holdfast';
import { check, deferred, down, fail, has, isDown, never, until } from '../support/check';

class MockClock implements Clock {
  time = 0;
  readonly timers = new Map<Timer, () => void>();
  now(): number {
    return this.time;
  }
  setTimer(delayMs: number, callback: () => void, _options?: TimerOptions): Timer {
    const timer: Timer = { dueAt: this.time + delayMs, cancel: () => void this.timers.delete(timer) };
    this.timers.set(timer, callback);
    return timer;
  }
  moveTo(time: number): void {
    this.time = time;
    for (const [timer, callback] of this.timers) {
      if (timer.dueAt <= time && this.timers.delete(timer)) callback();
    }
  }
}

class MockCircuit implements Circuit {
  current: CircuitState = 'closed';
  readonly verdicts: Verdict[] = [];
  constructor(readonly onChange: (from: CircuitState, to: CircuitState) => void) {}
  acquire(): Permit | Refusal {
    return this.current === 'open' ? { admitted: false, retryAfterMs: 42 } : { admitted: true };
  }
  record(_permit: Permit, verdict: Verdict, _slow: boolean): void {
    this.verdicts.push(verdict);
    if (verdict === 'failure') this.isolate();
  }
  isolate(): void {
    this.current = 'open';
    this.onChange('closed', 'open');
  }
  reset(): void {
    this.current = 'closed';
  }
  state(): CircuitState {
    return this.current;
  }
  stats(): CircuitStats {
    return {
      calls: this.verdicts.length,
      consecutiveFailures: 0,
      failureRate: 0,
      slowCallRate: 0,
      isolated: false,
    };
  }
  isIdle(): boolean {
    return false;
  }
  reconfigure(_settings: CircuitBreakerSettings): void {}
}

const name = 'it';
const ok = () => 'ok';

check('clock', async () => {
  const clock = new MockClock();
  const ended = assert.rejects(
    createOrchestrator({ clock }).executeWithPolicy(policies.timeout('1d'), never),
    { code: 'timeout' },
  );
  await until(() => clock.timers.size > 0);
  clock.moveTo(86_400_000);
  await ended;
});

check('random and retryExecutor', async () => {
  const delays: number[] = [];
  const random: Random = () => 0.5;
  const retryExecutor: RetryExecutor = {
    async execute(run: RetryRun) {
      for (;;) {
        assert.equal(run.context.cancellation, undefined);
        let delay: number | undefined;
        try {
          const value = await run.attempt();
          delay = run.judgesResults ? run.delayAfterResult(value) : undefined;
          if (delay === undefined) return value;
        } catch (error) {
          delay = run.delayAfterError(error);
          if (delay === undefined) throw error;
        }
        delays.push(delay);
      }
    },
  };
  const policy = policies.retry({
    maxAttempts: 5,
    backoff: backoff.fixed('10s', { jitter: 'equal' }),
    handleResult: (value) => value === 2,
  });
  assert.equal(
    await createOrchestrator({ random, retryExecutor }).executeWithPolicy(policy, ({ attempt }) =>
      attempt === 1 ? fail() : attempt,
    ),
    3,
  );
  assert.deepEqual(delays, [7500, 7500]);
});

check('logger and metrics', async () => {
  const levels = new Set<string>();
  const logger: Logger = {
    debug: (_message: string, _fields: Record<string, unknown>) => void levels.add('debug'),
    warn: (_message: string, _fields: Record<string, unknown>) => void levels.add('warn'),
  };
  // The zeros are a real orchestrator's, since a later release may count more things.
  const zeros = createOrchestrator().metrics();
  const counts: Partial<Record<Counter, number>> = {};
  const metrics: MetricsCollector = {
    increment(of: string, counter: Counter): void {
      if (of === name) counts[counter] = (counts[counter] ?? 0) + 1;
    },
    snapshot: (): ResilienceMetrics => ({ ...zeros, ...counts, byName: { [name]: { ...zeros, ...counts } } }),
  };
  const orchestrator = createOrchestrator({ logger, metrics });
  const policy = policies.combine(
    policies.retry({ maxAttempts: 2, backoff: backoff.fixed(1) }),
    policies.circuitBreaker(2),
  );
  await assert.rejects(orchestrator.executeWithPolicy(policy, fail, { name }), isDown);
  const expected = { totalOperations: 1, failedOperations: 1, retryAttempts: 1, circuitBreakerTrips: 1 };
  has(counts, expected);
  has(orchestrator.metrics(), expected);
  assert.deepEqual([...levels].sort(), ['debug', 'warn']);
});

check('breakerStore', async () => {
  const circuits: MockCircuit[] = [];
  const breakerStore: BreakerStore = {
    open(
      id: StateId,
      settings: CircuitBreakerSettings,
      onChange: (from: CircuitState, to: CircuitState) => void,
    ) {
      has(
        [id, settings],
        [
          { name, partition: undefined, overflow: false, repeat: 0 },
          { failureThreshold: 9, recoveryTimeout: 5000 },
        ],
      );
      const circuit = new MockCircuit(onChange);
      circuits.push(circuit);
      return circuit;
    },
  };
  const orchestrator = createOrchestrator({
    breakerStore,
    policies: { it: policies.circuitBreaker(9, '5s') },
  });
  await orchestrator.call(name, ok);
  await assert.rejects(orchestrator.call(name, fail), isDown);
  await assert.rejects(orchestrator.call(name, ok), { code: 'circuit_open', retryAfterMs: 42 });
  has(circuits, [{ verdicts: ['success', 'failure'] }]);
  has(orchestrator.circuitBreaker(name), { state: 'open', stats: { calls: 2 } });
  assert.equal(orchestrator.metrics().circuitBreakerTrips, 1);
  await orchestrator.circuitBreaker(name).reset();
  await orchestrator.call(name, ok);
});

check("a store's optional members", async () => {
  const [clock, told] = [new MockClock(), new Set<string>()];
  const breakerStore: BreakerStore = {
    open: (_id, _settings, onChange) => new MockCircuit(onChange),
    attach: (host: StoreHost) => void told.add(`attach ${host.clock.now()}`),
    isolate: async (of: string) => void told.add(`isolate ${of}`),
    reset: async (of: string) => void told.add(`reset ${of}`),
    close: async () => void told.add('close'),
  };
  const orchestrator = createOrchestrator({
    clock,
    breakerStore,
    policies: { it: policies.circuitBreaker() },
  });
  await orchestrator.circuitBreaker(name).isolate();
  await orchestrator.circuitBreaker(name).reset();
  await orchestrator.close();
  assert.deepEqual([...told], ['attach 0', 'isolate it', 'reset it', 'close']);
});

check('rateLimiter', async () => {
  const rateLimiter: RateLimiter = {
    open(_id: StateId, settings: RateLimitSettings): Allowance {
      let left = settings.limit;
      return {
        async acquire(cost: number): Promise<Permit | Refusal> {
          if (cost === 2) throw down;
          if (cost > left) return { admitted: false, retryAfterMs: 1000 };
          left -= cost;
          return { admitted: true };
        },
        available: () => left,
        isIdle: () => false,
        reconfigure: (changed: RateLimitSettings) => void (left = changed.limit),
      };
    },
  };
  const orchestrator = createOrchestrator({
    rateLimiter,
    clock: new MockClock(),
    policies: { it: policies.rateLimit(4) },
  });
  await orchestrator.call(name, ok, { cost: 3 });
  assert.equal(orchestrator.rateLimiter(name).stats.available, 1);
  await assert.rejects(orchestrator.call(name, ok, { cost: 3 }), {
    code: 'rate_limited',
    retryAfterMs: 1000,
  });
  await assert.rejects(orchestrator.call(name, ok, { cost: 2 }), { code: 'infrastructure' });
  orchestrator.register(name, policies.rateLimit(10));
  await orchestrator.call(name, ok, { cost: 10 });
});

check('concurrencyLimiter', async () => {
  let running = 0;
  const concurrencyLimiter: ConcurrencyLimiter = {
    open: (_id: StateId, settings: BulkheadSettings): SlotPool => ({
      acquire(): Slot | Refusal {
        if (running >= settings.maxConcurrent) return { admitted: false };
        running++;
        return { admitted: true, release: () => void running-- };
      },
      running: () => running,
      isIdle: () => running === 0,
      reconfigure() {},
    }),
  };
  const [orchestrator, gate] = [
    createOrchestrator({ concurrencyLimiter, policies: { it: policies.bulkhead(1) } }),
    deferred(),
  ];
  const first = orchestrator.call(name, () => gate.promise);
  await assert.rejects(orchestrator.call(name, ok), { code: 'bulkhead_full' });
  assert.deepEqual([running, orchestrator.bulkhead(name).stats.running], [1, 1]);
  gate.resolve();
  await first;
  await until(() => running === 0);
});

check('cacheStore', async () => {
  const entries = new Map<string, CacheEntry>();
  const cacheStore: CacheStore = {
    open: (): Cache => ({
      get: async (key: string) => entries.get(key),
      set: (key: string, value: unknown, _loadMs: number) => void entries.set(key, { value, stale: false }),
      delete: (key: string) => void entries.delete(key),
      clear: () => entries.clear(),
      size: () => entries.size,
      isIdle: () => entries.size === 0,
      reconfigure() {},
    }),
  };
  const orchestrator = createOrchestrator({ cacheStore, policies: { it: policies.cache('1h') } });
  for (const key of ['a', 'b']) await orchestrator.call(name, () => key, { key });
  assert.equal(await orchestrator.call(name, fail, { key: 'a' }), 'a');
  await orchestrator.cache(name).invalidate('a');
  has([...entries.values()], [{ value: 'b' }]);
  assert.equal(orchestrator.cache(name).stats.size, 1);
  await orchestrator.cache(name).clear();
  assert.equal(entries.size, 0);
});
