export {
  HttpStatusError,
  fastifyResilience,
  isTransientError,
  isTransientStatus,
  parseRetryAfter,
  probeHandler,
  problemHandler,
  problemOf,
  protect,
  requestContext,
  resilientFetch,
} from 'holdfast/http';
export type {
  FastifyRequestLike,
  FastifyResilienceOptions,
  FetchOptions,
  ProbeHandler,
  ProbeOptions,
  Problem,
  RequestSummary,
  RouteOptions,
} from 'holdfast/http';
