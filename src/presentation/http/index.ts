export { isTransientError, isTransientStatus } from '../../infrastructure/errors/predicates';
export { parseRetryAfter } from '../../infrastructure/errors/retry-after';
export {
  fastifyResilience,
  type FastifyRequestLike,
  type FastifyResilienceOptions,
} from './incoming/fastify-plugin';
export { problemHandler, problemOf, type Problem } from './incoming/problem';
export { protect } from './incoming/protect';
export type { RouteOptions } from './incoming/route-options';
export { requestContext } from './incoming/request-context';
export { HttpStatusError } from './outgoing/http-status-error';
export type { RequestSummary } from './outgoing/outgoing-request';
export { resilientFetch, type FetchOptions } from './outgoing/resilient-fetch';
export { probeHandler, type ProbeHandler, type ProbeOptions } from './probe-handler';
