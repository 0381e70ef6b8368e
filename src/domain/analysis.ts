import type { Backoff } from './backoff';
import { plainDelay } from './backoff-delay';
import { formatDuration } from './duration';
import type { BuiltInPolicy } from './policies/policy';
import { queueSettings } from './policies/queue-options';

type Policy = BuiltInPolicy<unknown>;

/** The most that one call can take. A wait that an error asks for through `retryAfterMs` comes on top. */
export interface WorstCase {
  /** Infinity when nothing bounds it. */
  readonly milliseconds: number;
  /** How many times the work may start. */
  readonly calls: number;
}

/** The worst case of a stack, outermost first. */
export function worstCaseOf(stack: readonly Policy[]): WorstCase {
  return stack.reduceRight(around, { milliseconds: Infinity, calls: 1 });
}

function around(inner: WorstCase, policy: Policy): WorstCase {
  const { milliseconds, calls } = inner;
  const after = (waitMs: number): WorstCase => ({ milliseconds: milliseconds + waitMs, calls });
  if ('mode' in policy && policy.mode === 'observe') return inner;
  switch (policy.kind) {
    case 'timeout':
      return { milliseconds: Math.min(milliseconds, timeoutOf(policy) ?? Infinity), calls };
    case 'retry': {
      const { maxAttempts, backoff } = policy;
      return {
        milliseconds: maxAttempts * milliseconds + longestWaits(backoff, maxAttempts - 1),
        calls: calls * maxAttempts,
      };
    }
    case 'hedge': {
      const { maxAttempts, delay } = policy;
      const gap = Math.min(milliseconds, typeof delay === 'number' ? delay : Infinity);
      return {
        milliseconds: milliseconds + (maxAttempts > 1 ? (maxAttempts - 1) * gap : 0),
        calls: calls * maxAttempts,
      };
    }
    case 'reconnect': {
      const { maxAttempts, connectTimeout, backoff, retryCall } = policy;
      const runs = retryCall ? 2 : 1;
      // One reconnection to wait for before the work, and one after it has failed.
      const waitMs = 2 * (maxAttempts * connectTimeout + longestWaits(backoff, maxAttempts - 1));
      return { milliseconds: runs * milliseconds + waitMs, calls: calls * runs };
    }
    case 'rateLimit':
      return after(policy.maxWait);
    case 'bulkhead':
    case 'adaptiveConcurrency': {
      const { maxQueue, maxWait } = queueSettings(policy);
      return after(maxQueue > 0 ? maxWait : 0);
    }
    case 'chaos':
      return after(policy.latencyRate > 0 ? (policy.maxLatency ?? policy.minLatency) : 0);
    default:
      return inner;
  }
}

/** Past this many steps, the rest are taken at the cap. */
const STEPS_ADDED_UP = 1000;

function longestWaits(backoff: Backoff, count: number): number {
  const bound = backoff.kind === 'exponential' && backoff.jitter === 'decorrelated';
  const longest = (step: number): number =>
    bound ? Math.min(backoff.maxDelay, backoff.initialDelay * 3 ** step) : plainDelay(backoff, step);
  const last = longest(Math.max(1, count));
  let sum = 0;
  for (let step = 1; step <= count; step++) {
    // A sequence may come down again. The others stay where they have got to.
    if (step > STEPS_ADDED_UP || (backoff.kind !== 'sequence' && longest(step) === last))
      return sum + (count - step + 1) * last;
    sum += longest(step);
  }
  return sum;
}

function timeoutOf(policy: Policy): number | undefined {
  return policy.kind === 'timeout' && typeof policy.duration === 'number' ? policy.duration : undefined;
}

function shortestTimeout(stack: readonly Policy[]): number {
  return Math.min(...stack.map((policy) => timeoutOf(policy) ?? Infinity));
}

function hasQueue(policy: Policy): boolean {
  const takesSlots = policy.kind === 'bulkhead' || policy.kind === 'adaptiveConcurrency';
  return takesSlots && policy.mode !== 'observe' && queueSettings(policy).maxQueue > 0;
}

function repeats(policy: Policy): boolean {
  return policy.kind === 'retry' && policy.maxAttempts > 1;
}

/** The ways in which a stack cannot work as it seems meant to, a sentence each. */
export function warningsAbout(stack: readonly Policy[]): string[] {
  return stack.flatMap((policy, index) => warningsAt(policy, stack.slice(index + 1), stack));
}

function warningsAt(policy: Policy, inner: readonly Policy[], stack: readonly Policy[]): string[] {
  const warnings: string[] = [];
  const total = timeoutOf(policy);
  const needed = worstCaseOf(inner).milliseconds;
  if (total !== undefined && shortestTimeout(inner) < Infinity && total < needed && needed < Infinity) {
    warnings.push(
      `The total timeout of ${formatDuration(total)} is shorter than the ${formatDuration(needed)} that its attempts may take.`,
    );
  } else if (total !== undefined && waitsOf(inner) >= total) {
    warnings.push(
      `The total timeout of ${formatDuration(total)} may pass in the waits between its attempts alone.`,
    );
  }
  if (policy.kind === 'retry' && repeats(policy)) {
    if (policy.backoff.jitter === 'none') {
      warnings.push('The retry has no jitter, so callers that fail together come back together.');
    }
    if (inner.some(repeats))
      warnings.push(`Retries nest, so their attempts multiply, to ${worstCaseOf(stack).calls} calls.`);
  }
  const queue = policy.kind === 'rateLimit' && policy.mode !== 'observe' ? inner.find(hasQueue) : undefined;
  if (queue !== undefined) {
    warnings.push(
      `Calls keep their rate permits while they wait for the ${queue.kind}, so more than the limit can start in one period. Put the rateLimit inside it.`,
    );
  }
  if (policy.kind === 'hedge' && typeof policy.delay === 'number' && policy.delay >= shortestTimeout(stack)) {
    warnings.push('The hedge waits at least as long as a timeout allows, so it never races a slow attempt.');
  }
  if (
    policy.kind === 'circuitBreaker' &&
    (policy.slowCall?.duration ?? 0) >
      Math.min(needed, shortestTimeout(stack.slice(0, stack.indexOf(policy))))
  ) {
    warnings.push(
      `A timeout ends every call before the breaker's slowCall.duration, so none counts as slow.`,
    );
  }
  return warnings;
}

function waitsOf(stack: readonly Policy[]): number {
  return stack.reduce(
    (sum, policy) =>
      sum + (policy.kind === 'retry' ? longestWaits(policy.backoff, policy.maxAttempts - 1) : 0),
    0,
  );
}
