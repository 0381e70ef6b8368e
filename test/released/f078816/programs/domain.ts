// holdfast/domain: an operation of a domain layer, and the errors.
import assert from 'node:assert/strict';
import * as holdfast from 'holdfast';
import {
  backoff,
  BulkheadFullError,
  CancelledError,
  CircuitOpenError,
  ConfigurationError,
  DeadlineExceededError,
  InfrastructureError,
  OverloadedError,
  PermanentError,
  policies,
  presets,
  RateLimitedError,
  ResilienceError,
  RetryExhaustedError,
  ShuttingDownError,
  TimeoutError,
  type Duration,
  type ResilientOperation,
} from 'holdfast/domain';
import { check, down, fail, has, never } from '../support/check';

function explain(error: ResilienceError): string {
  switch (error.code) {
    case 'timeout':
      return `timeout ${error.timeoutMs}`;
    case 'retry_exhausted':
      return `retry_exhausted ${error.attempts}`;
    case 'deadline_exceeded':
    case 'circuit_open':
    case 'rate_limited':
    case 'bulkhead_full':
    case 'overloaded':
    case 'cancelled':
    case 'shutting_down':
    case 'configuration':
    case 'infrastructure':
      return error.code;
    default: {
      const unhandled: never = error;
      return unhandled;
    }
  }
}

check('a switch over the codes is exhaustive, and each error keeps its flags', () => {
  const details = { policyName: 'it', retryAfterMs: 5, cause: down };
  const table: [unknown, string, boolean, boolean][] = [
    [new TimeoutError({ ...details, timeoutMs: 9 }), 'timeout 9', true, false],
    [new DeadlineExceededError(details), 'deadline_exceeded', false, false],
    [new RetryExhaustedError({ ...details, attempts: 3 }), 'retry_exhausted 3', false, true],
    [new CircuitOpenError(details), 'circuit_open', false, true],
    [new RateLimitedError(details), 'rate_limited', true, false],
    [new BulkheadFullError(details), 'bulkhead_full', true, true],
    [new OverloadedError(details), 'overloaded', true, true],
    [new CancelledError(details), 'cancelled', false, false],
    [new ShuttingDownError(details), 'shutting_down', false, true],
    [new ConfigurationError('wrong', details), 'configuration', false, false],
    [new InfrastructureError('lost', details), 'infrastructure', true, true],
  ];
  for (const [error, text, retryable, serviceUnavailable] of table) {
    assert.ok(error instanceof ResilienceError);
    assert.equal(explain(error), text);
    has(error, { retryable, serviceUnavailable, policyName: 'it', retryAfterMs: 5 });
    assert.equal(error.cause, down);
  }
  assert.equal(down instanceof ResilienceError, false);
  assert.equal(new PermanentError('declined').retryable, false);
});

check('policies are plain values, with durations in milliseconds', () => {
  const durations: Duration[] = [5, '5ms', '1.5s', '2m', '1h', '1d'];
  assert.deepEqual(
    durations.map((each) => policies.timeout(each).duration),
    [5, 5, 1500, 120_000, 3_600_000, 86_400_000],
  );
  has(
    policies.combine(
      policies.retry(),
      policies.circuitBreaker(),
      policies.rateLimit(100),
      policies.bulkhead(10),
      policies.cache('5m'),
    ),
    {
      kind: 'combine',
      policies: [
        {
          kind: 'retry',
          maxAttempts: 3,
          backoff: {
            kind: 'exponential',
            initialDelay: 100,
            multiplier: 2,
            maxDelay: 30_000,
            jitter: 'full',
          },
        },
        { kind: 'circuitBreaker', recoveryTimeout: 30_000, halfOpenCalls: 1, successThreshold: 1 },
        { kind: 'rateLimit', limit: 100, period: 1000, algorithm: 'tokenBucket', maxWait: 0 },
        { kind: 'bulkhead', maxConcurrent: 10 },
        { kind: 'cache', ttl: 300_000, maxSize: 1000, eviction: 'lru' },
      ],
    },
  );
});

check("the orchestrator runs the domain's operations, and throws its errors", async () => {
  const operation: ResilientOperation<number, string> = {
    operationId: 'stock',
    resiliencePolicy: () =>
      policies.combine(
        policies.fallback({ value: 'unknown' }),
        presets.retry.exponential({ backoff: backoff.fixed(1) }),
      ),
    execute: fail,
  };
  const orchestrator = holdfast.createOrchestrator();
  const stock: number | string = await orchestrator.executeOperation(operation);
  assert.equal(stock, 'unknown');
  await assert.rejects(orchestrator.executeWithPolicy(policies.timeout(1), never), TimeoutError);
  assert.ok(new CircuitOpenError() instanceof holdfast.CircuitOpenError);
});
