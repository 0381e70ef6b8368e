import { bulkheadShape } from './bulkhead';
import { circuitBreakerShape } from './circuit-breaker';
import type { BuiltInPolicy } from './policy';
import { rateLimitShape } from './rate-limit';
import { retryShape } from './retry';
import { timeoutShape } from './timeout';

const shapes = [retryShape, circuitBreakerShape, rateLimitShape, timeoutShape, bulkheadShape];

/** The options of each kind of policy that can be registered, by kind. */
export const policyShapes: ReadonlyMap<string, { make(options: unknown): BuiltInPolicy }> = new Map(
  shapes.map((shape) => [shape.label, shape]),
);
