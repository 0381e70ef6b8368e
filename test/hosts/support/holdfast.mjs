import load from '../../clients/holdfast.cjs';

export const { createOrchestrator, policies, CircuitOpenError } = load('holdfast');
export const {
  fastifyResilience,
  koaResilience,
  problemHandler,
  protect,
  protectWebHandler,
  requestContext,
  resetClient,
} = load('holdfast/http');
export const { createLifecycle } = load('holdfast/lifecycle');

/** Its `logged` has the warnings. */
export function quietOrchestrator(options) {
  const logged = [];
  const logger = { debug() {}, warn: (message, fields) => logged.push({ message, ...fields }) };
  return Object.assign(createOrchestrator({ logger, ...options }), { logged });
}

/** Every kind of policy that a route can have, set so that none of them acts. */
export const IDLE = {
  name: 'route',
  maxDeadline: '1m',
  rateLimitHeaders: false,
  policy: policies.combine(
    policies.rateLimit(1e6),
    policies.circuitBreaker(1e6),
    policies.bulkhead(1000),
    policies.adaptiveConcurrency({ initialLimit: 500, minLimit: 500 }),
    policies.timeout('1m'),
  ),
};
