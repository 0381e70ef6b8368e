export { isTransientError, isTransientStatus } from '../../infrastructure/errors/predicates';
export { parseRetryAfter } from '../../infrastructure/errors/retry-after';
export {
  fastifyResilience,
  type FastifyRequestLike,
  type FastifyResilienceOptions,
} from './incoming/fastify-plugin';
export type { RouteRefusal } from './incoming/answer';
export { koaResilience, type KoaContextLike } from './incoming/koa-middleware';
export { problemOf, type Problem } from './incoming/problem';
export { problemHandler } from './incoming/problem-handler';
export { protect } from './incoming/protect';
export type { RouteOptions } from './incoming/route-options';
export { requestContext } from './incoming/request-state';
export { resetClient } from './incoming/reset-client';
export { protectWebHandler, type WebHandlerOptions } from './incoming/web-handler';
export { HttpStatusError } from './outgoing/http-status-error';
export type { RequestSummary } from './outgoing/outgoing-request';
export { resilientFetch, type FetchOptions } from './outgoing/resilient-fetch';
export { probeHandler, type ProbeHandler, type ProbeOptions } from './probe-handler';
