import type { ServerResponse } from 'node:http';

const HEAD_METHODS = [
  'setHeader',
  'setHeaders',
  'appendHeader',
  'removeHeader',
  'writeHead',
  'flushHeaders',
  'addTrailers',
];
const SENDING_METHODS = ['write', 'end', 'writeEarlyHints', 'writeContinue', 'writeProcessing'];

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
  for (const method of HEAD_METHODS) Object.assign(response, { [method]: ignore });
  for (const method of SENDING_METHODS) Object.assign(response, { [method]: swallow });
}
