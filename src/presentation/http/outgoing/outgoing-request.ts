import { createHash, randomUUID } from 'node:crypto';
import { types } from 'node:util';
import { variantKey } from '../../../application/calls/contract/variant-key';
import { subjectOf, versionOf } from './url-versions';

export type FetchInput = string | URL | Request;

/** What `resilientFetch` tells you of a request when it asks whether that is safe to repeat. */
export interface RequestSummary {
  /** In capitals. */
  readonly method: string;
  readonly url: URL;
  readonly headers: Headers;
}

const IDEMPOTENT_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'PUT', 'DELETE']);
/** These differ for every request and choose no response. Any other header may be a credential, so it is in the key. */
export const TRACING_HEADERS = new Set(['traceparent', 'tracestate', 'x-request-id', 'x-correlation-id']);
const KEY_OPTIONS = ['credentials', 'redirect', 'integrity', 'referrer'] as const;
const OPTIONS = [
  ...KEY_OPTIONS,
  'method',
  'body',
  'duplex',
  'cache',
  'mode',
  'keepalive',
  'referrerPolicy',
  'dispatcher',
];
const WANTS_FRESH = /no-store|no-cache|reload/i;

const identities = new WeakMap<object, string>();

/** A dispatcher or a fetch of the user's own may add credentials that no header shows. */
function identityOf(sender: object | undefined): string | undefined {
  if (sender !== undefined && !identities.has(sender)) identities.set(sender, randomUUID());
  return sender && identities.get(sender);
}

function isStream(body: unknown): boolean {
  return (
    typeof body === 'object' &&
    body !== null &&
    (Symbol.asyncIterator in body || 'getReader' in body || 'next' in body || 'pipe' in body)
  );
}

/** The caller may reuse a buffer or a form as soon as `fetch` returns. */
function snapshotOf(body: RequestInit['body']): RequestInit['body'] {
  if (ArrayBuffer.isView(body)) return new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice();
  if (types.isArrayBuffer(body)) return body.slice(0);
  if (body instanceof URLSearchParams) return new URLSearchParams(body);
  if (!(body instanceof FormData)) return body;
  const form = new FormData();
  for (const [name, value] of body) form.append(name, value);
  return form;
}

/** With what it inherits, since a `Request` may stand for the options. */
function copyOf(init: RequestInit | null | undefined): RequestInit {
  if (init === undefined || init === null) return {};
  const given = init as Record<string, unknown>;
  const copy = { ...given };
  for (const option of OPTIONS) if (given[option] !== undefined) copy[option] = given[option];
  if (init.body) copy.body = snapshotOf(init.body);
  return copy;
}

/** The arguments of one `fetch`, as they were when it was called. */
export class OutgoingRequest implements RequestSummary {
  readonly url: URL;
  readonly method: string;
  readonly signal: AbortSignal | undefined;
  /** Whether the body can be sent again, once `keepBody` has ended. */
  isResendable = true;
  private readonly request: Request | undefined;
  private readonly init: RequestInit;
  private ownHeaders: Headers | undefined;

  constructor(input: FetchInput, init: RequestInit | null | undefined) {
    this.request = typeof input === 'object' && 'method' in input ? input : undefined;
    this.url = new URL(this.request?.url ?? input);
    this.init = copyOf(init);
    this.method = (init?.method ?? this.request?.method ?? 'GET').toUpperCase();
    this.signal = (init?.signal === undefined ? this.request?.signal : init.signal) ?? undefined;
    const headers = init?.headers ?? this.request?.headers;
    if (headers !== undefined) this.ownHeaders = new Headers(headers);
  }

  get headers(): Headers {
    return (this.ownHeaders ??= new Headers());
  }

  get isIdempotent(): boolean {
    return IDEMPOTENT_METHODS.has(this.method) || Boolean(this.ownHeaders?.get('idempotency-key'));
  }

  get followsRedirects(): boolean {
    return (this.init.redirect ?? this.request?.redirect ?? 'follow') === 'follow';
  }

  /** Keeps the body for further attempts, unless it is a stream. It gives a promise only if the body is inside a `Request`. */
  keepBody(): Promise<void> | undefined {
    const { request, init } = this;
    if (init.body !== undefined && init.body !== null) return void (this.isResendable = !isStream(init.body));
    if (!request?.body) return undefined;
    // node-fetch's keeps its body as it was given.
    if (!('getReader' in request.body)) return void (this.isResendable = !isStream(request.body));
    // That of the package undici means nothing to Node's own.
    const Kind = (request as object) instanceof Request ? Request : (request.constructor as typeof Request);
    let copy: Request;
    try {
      // Every Request shows its body as a stream. This mode is refused for just those that were made from one.
      copy = new Kind(request, { method: 'POST', mode: 'no-cors' });
    } catch {
      return void (this.isResendable = false);
    }
    // As a Blob, since fetch cannot send a buffer a second time after a redirect.
    return copy.arrayBuffer().then((bytes) => void (init.body = new Blob([bytes])));
  }

  /** The same for requests that may get each other's response. Undefined if this one must get its own. */
  sharingKey(fetcher: object | undefined): string | undefined {
    const { request, init, method, url, headers } = this;
    // A Request does not show its dispatcher, which may add credentials.
    if (request !== undefined && init.dispatcher === undefined) return undefined;
    const { cache = request?.cache } = init as { cache?: string };
    if (
      (method !== 'GET' && method !== 'HEAD') ||
      WANTS_FRESH.test(`${cache} ${headers.get('cache-control')}`)
    )
      return undefined;
    const parts = [
      method,
      [...headers].filter(([name]) => !TRACING_HEADERS.has(name)),
      KEY_OPTIONS.map((option) => init[option] ?? request?.[option]),
      [fetcher, init.dispatcher].map(identityOf),
    ];
    // Hashed, so that no credential lies in a cache's keys.
    const variant = createHash('sha256').update(JSON.stringify(parts)).digest('base64url');
    const subject = subjectOf(url);
    return variantKey(subject, variant, versionOf(subject));
  }

  /** The arguments for one attempt. */
  argumentsFor(
    signal: AbortSignal,
    extraHeader: readonly [string, string] | undefined,
  ): [FetchInput, RequestInit] {
    const headers = extraHeader === undefined ? this.ownHeaders : new Headers(this.ownHeaders);
    if (extraHeader !== undefined) headers?.set(...extraHeader);
    const { request } = this;
    // Any options at all would reset a Request's referrer.
    const referrer = request && { referrer: request.referrer, referrerPolicy: request.referrerPolicy };
    return [request ?? this.url.href, { ...referrer, ...this.init, headers, signal }];
  }
}
