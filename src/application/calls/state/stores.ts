import { InfrastructureError } from '../../../domain/errors';
import type { Ports } from '../../ports/ports';
import type { Attachable, StoreHost } from '../../ports/store';
import type { DefaultReporter } from '../reporting/reporter';

/** Each once, since one object may serve as several ports. */
function storesOf({ breakerStore, rateLimiter, concurrencyLimiter, cacheStore }: Ports): Attachable[] {
  return [...new Set([breakerStore, rateLimiter, concurrencyLimiter, cacheStore])];
}

export function attachStores(
  ports: Ports,
  reporter: DefaultReporter,
  remote: Pick<StoreHost, 'isolateBreakers' | 'resetBreakers'>,
): void {
  const host: StoreHost = {
    clock: ports.clock,
    random: ports.random,
    count: (name, counter) => reporter.count(name, counter),
    emit: (event) => reporter.emit(event),
    fault: (source, error) => reporter.fault(source, error),
    warn: (message, fields) => reporter.warn(message, fields),
    ...remote,
  };
  for (const store of storesOf(ports)) store.attach?.(host);
}

export async function closeStores(ports: Ports): Promise<void> {
  const results = await Promise.allSettled(storesOf(ports).map(async (store) => store.close?.()));
  const failure = results.find((result) => result.status === 'rejected');
  if (failure !== undefined)
    throw new InfrastructureError('A store failed to close', { cause: failure.reason });
}
