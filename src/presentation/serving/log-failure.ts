import type { Reporter } from '../../application/calls/contract/integration';
import { ConfigurationError } from '../../domain/errors';
import { labelOf } from '../../domain/thrown';

/** Only a `ConfigurationError`'s message is our own, and so safe to log. */
export function logFailure(reporter: Reporter, name: string, error: unknown): void {
  reporter.warn('A request failed', {
    name,
    error: error instanceof ConfigurationError ? error.message : labelOf(error),
  });
}
