/** A client's errors as events. */
export interface Emitter {
  on?(event: 'error', listener: (error: unknown) => void): unknown;
}

const surviving = new WeakSet<Emitter>();

/** An `error` event that nobody hears ends the process. The health check is what reports a lost connection. */
export function surviveErrors(client: Emitter): void {
  if (!surviving.has(client)) client.on?.('error', () => undefined);
  surviving.add(client);
}
