import { MAX_NAMES } from '../state/state-registry';
import type { Reporter } from './reporter';

interface Handlers {
  readonly succeeded: (value: unknown) => unknown;
  readonly failed: (error: unknown) => never;
}

/** Counts calls as they begin and end. */
export class OutcomeCounter {
  // Made once for each name, so that a call allocates no closure.
  private readonly byName = new Map<string, Handlers>();

  constructor(private readonly reporter: Reporter) {}

  /** Returns the clock's time, if anyone is listening for the end of the call. */
  begin(name: string): number | undefined {
    const { reporter } = this;
    reporter.count(name, 'totalOperations');
    return reporter.timesCalls ? reporter.clock.now() : undefined;
  }

  observe(name: string, outcome: Promise<unknown>, startedAt: number | undefined): Promise<unknown> {
    if (startedAt !== undefined) return this.observeTimed(name, outcome, startedAt);
    const { succeeded, failed } = this.byName.get(name) ?? this.handlersFor(name);
    return outcome.then(succeeded, failed);
  }

  private observeTimed(name: string, outcome: Promise<unknown>, startedAt: number): Promise<unknown> {
    const { reporter } = this;
    return outcome.then(
      (value) => {
        reporter.count(name, 'successfulOperations');
        reporter.emit({ type: 'success', name, durationMs: reporter.clock.now() - startedAt });
        return value;
      },
      (error: unknown) => {
        reporter.count(name, 'failedOperations');
        reporter.emit({ type: 'failure', name, durationMs: reporter.clock.now() - startedAt, error });
        throw error;
      },
    );
  }

  private handlersFor(name: string): Handlers {
    const { reporter } = this;
    const handlers: Handlers = {
      succeeded(value) {
        reporter.count(name, 'successfulOperations');
        return value;
      },
      failed(error) {
        reporter.count(name, 'failedOperations');
        throw error;
      },
    };
    if (this.byName.size >= MAX_NAMES) this.byName.clear();
    this.byName.set(name, handlers);
    return handlers;
  }
}
