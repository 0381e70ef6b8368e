import { Stream } from 'node:stream';
import type { Clock, Timer } from '../../../application/ports/clock';
import { propertyOf } from '../../../domain/thrown';
import { TRACING_HEADERS } from './outgoing-request';

/** The largest body that is held in memory for several callers. */
const MAX_SHARED_BYTES = 1024 * 1024;
/** How long a body may take to end. A failure's must not hold up the retry. */
const MAX_READ_MS = { success: 1000, failure: 100 };
const STREAMED = /event-stream|ndjson|jsonl|json-seq|x-mixed-replace/i;

/** A response as plain data, from which each caller gets a `Response` of its own. */
export interface SharedResponse {
  readonly status: number;
  readonly statusText: string;
  readonly ok: boolean;
  readonly url: string;
  readonly redirected: boolean;
  readonly type?: Response['type'];
  readonly headerList: [string, string][];
  readonly bytes: Uint8Array | null;
}

export function isSharedResponse(value: unknown): value is SharedResponse {
  return propertyOf(value, 'headerList') !== undefined;
}

export function mayKeep(value: unknown): boolean {
  return (
    isSharedResponse(value) &&
    value.ok &&
    !value.headerList.some(([name, text]) => name === 'cache-control' && /no-cache/i.test(text))
  );
}

function isPersonal(headers: Headers): boolean {
  const varies =
    headers
      .get('vary')
      ?.toLowerCase()
      .split(/\s*,\s*/) ?? [];
  if (/no-store/i.test(headers.get('cache-control') ?? '')) return true;
  return headers.has('set-cookie') || varies.some((name) => name === '*' || TRACING_HEADERS.has(name));
}

/** Reads a response for sharing. One that is personal, too large or slow to end stays a `Response`. */
export async function share(response: Response, clock: Clock): Promise<SharedResponse | Response> {
  const { status, statusText, ok, url, redirected, type, headers, body } = response;
  const isTooLarge = body !== null && Number(headers.get('content-length')) > MAX_SHARED_BYTES;
  if (isTooLarge || status > 599 || isPersonal(headers) || STREAMED.test(headers.get('content-type') ?? ''))
    return response;
  // node-fetch and cross-fetch give a Node stream, which their callers expect to get.
  if (body instanceof Stream) return response;
  const head = { status, statusText, ok, url, redirected, type, headerList: [...headers] };
  if (body === null) return { ...head, bytes: null };

  const reader = (body as ReadableStream<Uint8Array>).getReader();
  const chunks: Uint8Array[] = [];
  let timer: Timer | undefined;
  const tooSlow = new Promise<undefined>((resolve) => {
    timer = clock.setTimer(ok ? MAX_READ_MS.success : MAX_READ_MS.failure, () => resolve(undefined));
  });
  try {
    for (let size = 0; ;) {
      const next = reader.read();
      const read = size > MAX_SHARED_BYTES ? undefined : await Promise.race([next, tooSlow]);
      if (read === undefined) return responseFrom(head, resumed(chunks, next, reader));
      if (read.done) return { ...head, bytes: Buffer.concat(chunks) };
      chunks.push(read.value);
      size += read.value.length;
    }
  } finally {
    timer?.cancel();
  }
}

/** The whole body again: what was read, what is being read, and the rest. */
function resumed(
  chunks: Uint8Array[],
  next: Promise<{ value?: Uint8Array }>,
  rest: ReadableStreamDefaultReader<Uint8Array>,
): ReadableStream<Uint8Array> {
  const reads = [next];
  next.catch(() => undefined);
  return new ReadableStream({
    async pull(controller) {
      const chunk = chunks.shift() ?? (await (reads.pop() ?? rest.read())).value;
      if (chunk === undefined) controller.close();
      else controller.enqueue(chunk);
    },
    cancel: (reason) => rest.cancel(reason),
  });
}

export function responseFrom(
  head: Omit<SharedResponse, 'bytes'>,
  body: Uint8Array | ReadableStream<Uint8Array> | null,
): Response {
  const { status, statusText, url, redirected, type = 'basic', headerList: headers } = head;
  // What the constructor does not take, or takes only in ASCII.
  const dressed = (response: Response): Response =>
    Object.defineProperties(response, {
      url: { value: url },
      redirected: { value: redirected },
      type: { value: type },
      statusText: { value: statusText },
      clone: { value: () => dressed(Response.prototype.clone.call(response)) },
    });
  return dressed(new Response(body, { status, headers }));
}
