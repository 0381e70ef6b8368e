import type { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerResponse } from 'node:http2';

/** The code of a stream that its client has given up, or whose connection is lost. */
const NGHTTP2_CANCEL = 8;

const pipelined = new WeakMap<object, Set<() => void>>();

/** Calls back, perhaps more than once, when a response has been sent or its client has left. */
export function whenOver(
  request: IncomingMessage,
  response: ServerResponse,
  over: (isSent: boolean) => void,
): void {
  const closed = (): void => over(response.writableEnded);
  // Lambda's adapters emit no 'close', and some set no `writableEnded`. HTTP/2 emits 'finish' at a departure too.
  response
    .on('finish', () => over(request.httpVersionMajor !== 2 || response.writableEnded))
    .on('close', closed);
  if (response.socket === null && isConnected(request)) watchConnection(request, response, closed);
}

/** A request that a test has injected may have no socket. */
export function socketOf(request: IncomingMessage): IncomingMessage['socket'] | undefined {
  return request.socket;
}

function isConnected(request: IncomingMessage): boolean {
  return typeof socketOf(request)?.once === 'function';
}

/** A pipelined response that has not had its turn hears nothing when the client leaves. One listener serves all of a socket's. */
function watchConnection({ socket }: IncomingMessage, response: ServerResponse, over: () => void): void {
  const waiting = pipelined.get(socket) ?? new Set();
  if (!pipelined.has(socket)) socket.once('close', () => waiting.forEach((each) => each()));
  pipelined.set(socket, waiting.add(over));
  response.once('finish', () => waiting.delete(over));
}

/** Calls back when the connection has been handed to another protocol, which writes its own 101 past the response. */
export function whenUpgraded(request: IncomingMessage, response: ServerResponse, upgraded: () => void): void {
  if (request.headers.upgrade === undefined) return;
  const { socket } = response;
  // express-ws upgrades first, and then routes the request with a response that leads nowhere.
  if (socket === null)
    return (request as { upgrade?: boolean }).upgrade ? queueMicrotask(upgraded) : undefined;
  const write = socket.write.bind(socket) as (...given: unknown[]) => boolean;
  socket.write = (...given: unknown[]) => {
    socket.write = write;
    if (String(given[0]).startsWith('HTTP/1.1 101')) upgraded();
    return write(...given);
  };
}

/** Calls back when a handler tries to reply, although nobody will get that. */
export function whenReplying(
  target: object,
  methods: readonly string[],
  replying: (payload: unknown) => void,
): void {
  const patched = target as Record<string, (...given: unknown[]) => unknown>;
  for (const method of methods) {
    const original = patched[method]?.bind(target);
    patched[method] = (...given) => (replying(given[0]), original?.(...given));
  }
}

/** Whether it was this side that cut a response short. */
export function isClosedByServer(request: IncomingMessage, response: ServerResponse): boolean {
  const { stream } = response as unknown as Partial<Http2ServerResponse>;
  if (request.httpVersionMajor === 2) return stream?.rstCode !== NGHTTP2_CANCEL;
  const socket = socketOf(request);
  if (socket === undefined) return false;
  return Boolean(response.errored) || (!socket.readableEnded && !socket.errored);
}

/** Node forgets a request once it has been answered, so whoever reads the rest of its body would wait for ever. */
export function endUpload(request: IncomingMessage, response: ServerResponse, reason: unknown): void {
  if (request.httpVersionMajor !== 1 || request.complete || !isConnected(request)) return;
  response.setHeader('connection', 'close');
  request.socket.once('close', () => request.complete || request.destroy(reason as Error));
}

/** A handler that listens for its client's departure, as a long poll does, can be taken to stop then. */
export function departureListeners(request: IncomingMessage, response: ServerResponse): number {
  const count = (emitter: Partial<EventEmitter> | undefined): number =>
    emitter?.listenerCount?.('close') ?? 0;
  return count(response) + count(request) + (request.httpVersionMajor === 1 ? count(socketOf(request)) : 0);
}
