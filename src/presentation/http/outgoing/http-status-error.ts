import { waitInHeaders } from '../../../infrastructure/errors/retry-after';

/** A response with a transient status, as policies and listeners see it. The caller gets the response itself. */
export class HttpStatusError extends Error {
  override readonly name = 'HttpStatusError';
  /** The status, under the name that logs and spans look for. */
  readonly code: number;
  readonly response: { readonly status: number; readonly headers: Headers };
  /** What its `Retry-After` or `retry-after-ms` header asks for. */
  readonly retryAfterMs: number | undefined;

  constructor({ status, headers }: { readonly status: number; readonly headers: Headers }) {
    super(`The server answered with status ${status}`);
    this.code = status;
    this.response = { status, headers };
    this.retryAfterMs = waitInHeaders(headers);
  }
}
