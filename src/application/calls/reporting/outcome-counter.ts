import type { DefaultReporter } from './reporter';

/** Counts the calls of one name as they begin and end. Its handlers are made once, so a call allocates no closure. */
export class OutcomeCounter {
  constructor(
    private readonly reporter: DefaultReporter,
    private readonly name: string,
  ) {}

  /** Returns the clock's time, if anyone is listening for the end of the call. */
  begin(): number | undefined {
    const { reporter } = this;
    reporter.callsInFlight++;
    reporter.count(this.name, 'totalOperations');
    return reporter.timesCalls ? reporter.clock.now() : undefined;
  }

  observe(outcome: Promise<unknown>, startedAt: number | undefined): Promise<unknown> {
    return startedAt === undefined
      ? outcome.then(this.succeeded, this.failed)
      : this.observeTimed(outcome, startedAt);
  }

  private observeTimed(outcome: Promise<unknown>, startedAt: number): Promise<unknown> {
    const { reporter, name } = this;
    return outcome.then(
      (value) => {
        const answer = this.succeeded(value);
        reporter.emit({ type: 'success', name, durationMs: reporter.clock.now() - startedAt });
        return answer;
      },
      (error: unknown) => {
        const answer = this.failed(error);
        reporter.emit({ type: 'failure', name, durationMs: reporter.clock.now() - startedAt, error });
        return answer;
      },
    );
  }

  private readonly succeeded = (value: unknown): unknown => {
    this.reporter.callsInFlight--;
    this.reporter.count(this.name, 'successfulOperations');
    return value;
  };

  private readonly failed = (error: unknown): unknown => {
    this.reporter.callsInFlight--;
    this.reporter.count(this.name, 'failedOperations');
    // A thenable that rejects, since a `throw` here would be a fifth of the cost of a refused call.
    return { then: (_: unknown, reject: (reason: unknown) => void) => reject(error) };
  };
}
