import { InfrastructureError } from '../../../domain/errors';
import type { CircuitBreakerHandle } from '../../policies/circuit-breaker/handle';
import { logIfRejected } from '../../ports/awaitable';
import type { Ports } from '../../ports/ports';
import type { Attachable, StoreHost } from '../../ports/store';
import type { Reporter } from '../reporting/reporter';

/** Each once, since one object may serve as several ports. */
function storesOf({ breakerStore, rateLimiter, concurrencyLimiter, cacheStore }: Ports): Attachable[] {
  return [...new Set([breakerStore, rateLimiter, concurrencyLimiter, cacheStore])];
}

export function attachStores(
  ports: Ports,
  reporter: Reporter,
  ownBreakers: (name: string) => CircuitBreakerHandle,
): void {
  const host: StoreHost = {
    clock: ports.clock,
    random: ports.random,
    count: (name, counter) => reporter.count(name, counter),
    emit: (event) => reporter.emit(event),
    fault: (source, error) => reporter.fault(source, error),
    resetBreakers: (name) => logIfRejected(reporter, 'The breaker store', ownBreakers(name).reset()),
  };
  for (const store of storesOf(ports)) store.attach?.(host);
}

export async function closeStores(ports: Ports): Promise<void> {
  const results = await Promise.allSettled(storesOf(ports).map(async (store) => store.close?.()));
  const failure = results.find((result) => result.status === 'rejected');
  if (failure !== undefined)
    throw new InfrastructureError('A store failed to close', { cause: failure.reason });
}
