const RESOLVED = Promise.resolve();

/** Rejects one microtask from now. By then a handler is attached, so Node's costly tracking never starts. */
export function rejectSoon(error: unknown): Promise<never> {
  return new Promise((_, reject) => void RESOLVED.then(() => reject(error)));
}
