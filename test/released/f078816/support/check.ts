import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { Server } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

const unfinished = new Set<string>();
let queue = Promise.resolve();

// A promise that never settles would otherwise let the process end with 0.
process.on('exit', () => {
  for (const title of unfinished) console.error(`Did not finish: ${title}`);
  if (unfinished.size > 0) process.exitCode = 1;
});

/** Runs after the checks before it. The first that fails ends the process. */
export function check(title: string, body: () => unknown): void {
  unfinished.add(title);
  queue = queue.then(body).then(
    () => void unfinished.delete(title),
    (error: unknown) => {
      console.error(`Failed: ${title}\n`, error);
      unfinished.clear();
      process.exit(1);
    },
  );
}

/** Like deepEqual, but an object may have gained keys. */
export function has(actual: unknown, expected: unknown, at = 'value'): void {
  if (typeof expected !== 'object' || expected === null) {
    return assert.equal(actual, expected, `${at} is ${String(actual)}, not ${String(expected)}`);
  }
  assert.ok(typeof actual === 'object' && actual !== null, `${at} is ${String(actual)}, not an object`);
  if (Array.isArray(expected)) has(Reflect.get(actual, 'length'), expected.length, `${at}.length`);
  for (const [key, value] of Object.entries(expected)) has(Reflect.get(actual, key), value, `${at}.${key}`);
}

/** Waits for a condition. The runner ends a program that waits for ever. */
export async function until(condition: () => unknown): Promise<void> {
  while (!(await condition())) await sleep(5);
}

/** Keeps the process alive during a wait for something that does not. */
export async function alive<T>(promise: Promise<T>): Promise<T> {
  const timer = setInterval(() => undefined, 1000);
  return promise.finally(() => clearInterval(timer));
}

export function deferred<T = void>(): { promise: Promise<T>; resolve: (value: T) => void } {
  let resolve: (value: T) => void = () => undefined;
  const promise = new Promise<T>((given) => (resolve = given));
  return { promise, resolve };
}

/** Listens on a free loopback port, and gives the URL. */
export async function listen(server: Server): Promise<string> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = server.address();
  assert.ok(address !== null && typeof address === 'object');
  return `http://127.0.0.1:${address.port}`;
}

export function close(server: Server): void {
  server.close();
  server.closeAllConnections();
}

export async function statusOf(url: string, init?: RequestInit): Promise<number> {
  const response = await fetch(url, init);
  await response.arrayBuffer();
  return response.status;
}

export const down = new Error('down');
export const fail = (): Promise<never> => Promise.reject(down);
export const isDown = (error: unknown): boolean => error === down;
export const never = (): Promise<never> => new Promise(() => undefined);
