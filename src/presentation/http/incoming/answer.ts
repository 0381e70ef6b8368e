import { validateHeaderName, validateHeaderValue, type ServerResponse } from 'node:http';
import { types } from 'node:util';
import { anyObject, anyThat, wholeNumber } from '../../../domain/options/rules';
import { Shape } from '../../../domain/options/shape';
import type { Problem } from './problem';

/** A refusal of your own. What it leaves out stays as in the standard one. */
export interface RouteRefusal {
  readonly status?: number;
  /** They are added to `Retry-After` and the others, or replace them. */
  readonly headers?: Readonly<Record<string, string>>;
  /** A string is sent as plain text, and anything else as JSON, unless `headers` name another type. */
  readonly body?: unknown;
}

/** A response that is sent in a handler's place. */
export interface Answer {
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  readonly bytes: Buffer;
}

/** What a handler may have said of a body that will not be sent. */
export const STALE_HEADERS = [
  'content-encoding',
  'content-disposition',
  'content-range',
  'content-length',
  'transfer-encoding',
  'trailer',
  'etag',
  'last-modified',
];

const refusalShape = new Shape<RouteRefusal>('refusal()', {
  rules: {
    status: wholeNumber(200, 599),
    headers: anyObject as never,
    body: anyThat('a string, bytes or data for JSON', (value) => typeof value !== 'function'),
  },
});

export function standardAnswer({ status, headers, body }: Problem): Answer {
  return { status, headers, bytes: Buffer.from(JSON.stringify(body)) };
}

/** It throws if the refusal cannot be sent. */
export function ownAnswer(problem: Problem, given: RouteRefusal): Answer {
  const { status = problem.status, headers: own = {}, body } = refusalShape.make(given);
  const headers = { ...problem.headers };
  const isText = typeof body === 'string' || types.isUint8Array(body);
  if (body !== undefined)
    headers['content-type'] = `${isText ? 'text/plain' : 'application/json'}; charset=utf-8`;
  for (const [name, value] of Object.entries(own)) {
    validateHeaderName(name);
    validateHeaderValue(name, value);
    headers[name.toLowerCase()] = value;
  }
  const data = body === undefined ? { ...problem.body, status } : body;
  return { status, headers, bytes: Buffer.from(isText ? body : JSON.stringify(data)) };
}

export function sendAnswer(response: ServerResponse, { status, headers, bytes }: Answer): void {
  for (const name of STALE_HEADERS) response.removeHeader(name);
  // The handler's reason phrase would stand beside our status. HTTP/2 has none.
  if (response.req.httpVersionMajor === 1) response.statusMessage = '';
  response.writeHead(status, { ...headers, 'content-length': bytes.length });
  response.end(bytes);
}
