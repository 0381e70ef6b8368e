import type { Fields } from '../options/rules';
import { adaptiveConcurrencyShape } from './adaptive-concurrency';
import { adaptiveThrottleShape } from './adaptive-throttle';
import { bulkheadShape } from './bulkhead';
import { cacheShape } from './cache';
import { chaosShape } from './chaos';
import { circuitBreakerShape } from './circuit-breaker';
import { coalesceShape } from './coalesce';
import { hedgeShape } from './hedge';
import type { BuiltInPolicy } from './policy';
import { rateLimitShape } from './rate-limit';
import { reconnectShape } from './reconnect';
import { retryShape } from './retry';
import { timeoutShape } from './timeout';

const shapes = [
  retryShape,
  circuitBreakerShape,
  rateLimitShape,
  timeoutShape,
  bulkheadShape,
  hedgeShape,
  cacheShape,
  coalesceShape,
  adaptiveConcurrencyShape,
  adaptiveThrottleShape,
  reconnectShape,
  chaosShape,
];

/** The options of each kind of policy that can be registered, by kind. */
export const policyShapes: ReadonlyMap<string, Fields & { make(options: unknown): BuiltInPolicy }> = new Map(
  shapes.map((shape) => [shape.label, shape]),
);
