import { explanationOf } from '../serving/refusals';

/** GraphQL shows a client an error's message and `extensions`, so the error that names the policy is only the `cause`. */
export function graphqlErrorOf(cause: unknown): Error {
  const {
    detail = 'Internal server error',
    code = 'INTERNAL_SERVER_ERROR',
    retryAfterMs,
  } = explanationOf(cause) ?? {};
  return Object.assign(new Error(detail, { cause }), { extensions: { code, retryAfterMs } });
}
