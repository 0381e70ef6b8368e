import { invalid } from '../../domain/options/complaints';

/** A client's errors as events. */
export interface Emitter {
  on?(event: 'error', listener: (error: unknown) => void): unknown;
}

/** Whether a value, which may be a function as Knex's is, has these methods. */
export function hasMethods(value: unknown, ...methods: string[]): boolean {
  return methods.every(
    (method) => typeof (value as Record<string, unknown> | null | undefined)?.[method] === 'function',
  );
}

export function requireClient(
  adapter: string,
  expected: string,
  client: unknown,
  ...methods: string[]
): void {
  if (!hasMethods(client, ...methods)) throw invalid(`The client of ${adapter}()`, expected, client);
}

const surviving = new WeakSet<Emitter>();

/** An `error` event that nobody hears ends the process. The health check is what reports a lost connection. */
export function surviveErrors(client: Emitter): void {
  if (!surviving.has(client)) client.on?.('error', () => undefined);
  surviving.add(client);
}
