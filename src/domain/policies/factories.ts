import { bulkhead } from './bulkhead';
import { circuitBreaker } from './circuit-breaker';
import { combine, named, none } from './composition';
import { fallback } from './fallback';
import { rateLimit } from './rate-limit';
import { retry } from './retry';
import { timeout } from './timeout';

/** Makes policies. Each factory checks its arguments at once, and throws `ConfigurationError` for a wrong one. */
export const policies = Object.freeze({
  none,
  combine,
  named,
  retry,
  circuitBreaker,
  rateLimit,
  timeout,
  bulkhead,
  fallback,
});
