import type { ServerResponse } from 'node:http';

/** Those that have been answered in their handler's place. */
export const muted = new WeakSet<ServerResponse>();

/** Makes a response deaf to a handler that is still running, whose late reply would otherwise throw. */
export function mute(response: ServerResponse): void {
  muted.add(response);
  const ignore = (): ServerResponse => response;
  const swallow = (...given: unknown[]): ServerResponse => {
    const done = given.at(-1);
    if (typeof done === 'function') process.nextTick(done);
    return response;
  };
  const methods = ['setHeader', 'setHeaders', 'appendHeader', 'removeHeader', 'writeHead', 'flushHeaders'];
  Object.assign(response, Object.fromEntries(methods.map((method) => [method, ignore])), {
    write: swallow,
    end: swallow,
  });
}
