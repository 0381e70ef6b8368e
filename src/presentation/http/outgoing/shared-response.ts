/** The largest body that is held in memory for several callers. */
const MAX_SHARED_BYTES = 1024 * 1024;

/** A response as plain data, from which each caller gets a `Response` of its own. */
export interface SharedResponse {
  readonly status: number;
  readonly statusText: string;
  readonly ok: boolean;
  readonly url: string;
  readonly redirected: boolean;
  readonly headerList: [string, string][];
  readonly bytes: Uint8Array | null;
}

export function isShared(value: unknown): value is SharedResponse {
  return typeof value === 'object' && value !== null && 'headerList' in value;
}

export function mayKeep(value: unknown): boolean {
  return (
    isShared(value) &&
    value.ok &&
    !value.headerList.some(([name, text]) => name === 'cache-control' && /no-store|no-cache/i.test(text))
  );
}

/** Reads a response for sharing. One that sets a cookie, streams events or is too large stays a `Response`. */
export async function share(response: Response): Promise<SharedResponse | Response> {
  const { status, statusText, ok, url, redirected, headers, body } = response;
  const isTooLarge = body !== null && Number(headers.get('content-length')) > MAX_SHARED_BYTES;
  const isEndless = headers.get('content-type')?.startsWith('text/event-stream');
  if (isTooLarge || isEndless || status > 599 || headers.has('set-cookie') || headers.get('vary') === '*')
    return response;
  const head = { status, statusText, ok, url, redirected, headerList: [...headers] };
  if (body === null) return { ...head, bytes: null };

  const reader = (body as ReadableStream<Uint8Array>).getReader();
  const chunks: Uint8Array[] = [];
  for (let size = 0; size <= MAX_SHARED_BYTES;) {
    const { done, value } = await reader.read();
    if (done) return { ...head, bytes: Buffer.concat(chunks) };
    chunks.push(value);
    size += value.length;
  }
  return responseFrom(head, resumed(chunks, reader));
}

function resumed(
  chunks: Uint8Array[],
  rest: ReadableStreamDefaultReader<Uint8Array>,
): ReadableStream<Uint8Array> {
  return new ReadableStream({
    async pull(controller) {
      const chunk = chunks.shift() ?? (await rest.read()).value;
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
  const { status, statusText, url, redirected, headerList: headers } = head;
  return Object.defineProperties(new Response(body, { status, statusText, headers }), {
    url: { value: url },
    redirected: { value: redirected },
  });
}
