import { adaptiveConcurrency } from './adaptive-concurrency';
import { adaptiveThrottle } from './adaptive-throttle';
import { bulkhead } from './bulkhead';
import { cache } from './cache';
import { chaos } from './chaos';
import { circuitBreaker } from './circuit-breaker';
import { coalesce } from './coalesce';
import { combine, named, none, shared } from './composition';
import { fallback } from './fallback';
import { hedge } from './hedge';
import { rateLimit } from './rate-limit';
import { reconnect } from './reconnect';
import { retry } from './retry';
import { timeout } from './timeout';

/** Makes policies. Each factory checks its arguments at once, and throws `ConfigurationError` for a wrong one. */
export const policies = Object.freeze({
  none,
  combine,
  named,
  shared,
  retry,
  circuitBreaker,
  rateLimit,
  timeout,
  bulkhead,
  fallback,
  hedge,
  cache,
  coalesce,
  adaptiveConcurrency,
  adaptiveThrottle,
  reconnect,
  chaos,
});
