import type { ServerResponse } from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';
import type { Duplex } from 'node:stream';

/** A WebSocket's close frame with the code 1001, "going away". */
const GOING_AWAY = Buffer.from([0x88, 2, 0x03, 0xe9]);
const EVENT_STREAM = /text\/event-stream/i;

/** Its handler does not know yet, and may write once more. */
function end(stream: Duplex | ServerResponse, last?: Buffer): void {
  if (!stream.writableEnded && !stream.destroyed) (stream as Duplex).on('error', () => undefined).end(last);
}

export function endWebSocket(socket: Duplex): void {
  end(socket, GOING_AWAY);
}

/** Only the answer to a GET, whose client connects again. One to a POST, such as a model's answer, ends by itself. */
export function endIfEventStream(response: ServerResponse): boolean {
  if (response.req.method !== 'GET' || !response.headersSent) return false;
  // Headers that were given to `writeHead` alone are kept only as text.
  const [, written] = /^content-type:(.*)/im.exec((response as { _header?: string })._header ?? '') ?? [];
  const isEventStream = EVENT_STREAM.test(String(response.getHeader('content-type') ?? written));
  if (isEventStream) end(response);
  return isEventStream;
}

/** For the answer to a GET. */
export function endIfHttp2EventStream(stream: ServerHttp2Stream): void {
  const [, type] =
    Object.entries(stream.headersSent ? stream.sentHeaders : {}).find(([name]) =>
      /^content-type$/i.test(name),
    ) ?? [];
  if (EVENT_STREAM.test(String(type))) end(stream);
}
