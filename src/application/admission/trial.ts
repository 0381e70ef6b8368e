import {
  handlesError,
  handlesResult,
  passedDeadline,
  type FailurePredicates,
} from '../../domain/failure-table';
import type { Verdict } from '../ports/breaker-store';
import type { Step, StrategyContext, Watch } from '../strategy';

/** Judges what one attempt says about the dependency, exactly once: when it ends, or sooner if it is cancelled. */
export abstract class Trial {
  private judged = false;
  private watch: Watch | undefined = undefined;

  constructor(
    private readonly predicates: FailurePredicates,
    private readonly context: StrategyContext,
  ) {}

  /** `timeCounts` is whether the attempt's duration says something about the dependency. */
  protected abstract conclude(verdict: Verdict, timeCounts: boolean): void;

  run(next: Step): Promise<unknown> {
    const { context } = this;
    // Work that hangs never ends, so it must be judged when a timeout outside cuts it off.
    if (context.cancellable) this.watch = context.watch(({ reason }) => this.failed(reason));
    return next(context).then(
      (value) => {
        this.returned(value);
        return value;
      },
      (error: unknown) => {
        this.failed(error);
        throw error;
      },
    );
  }

  private returned(value: unknown): void {
    if (!this.begin()) return;
    let verdict: Verdict = 'ignored';
    try {
      verdict = handlesResult(this.predicates, value) ? 'failure' : 'success';
    } finally {
      this.conclude(verdict, verdict !== 'ignored');
    }
  }

  private failed(error: unknown): void {
    if (!this.begin()) return;
    const { context } = this;
    let failure = false;
    try {
      failure = handlesError('breaker', this.predicates, error, context);
    } finally {
      this.conclude(
        failure ? 'failure' : 'ignored',
        failure || (context.started && passedDeadline(error, context)),
      );
    }
  }

  private begin(): boolean {
    if (this.judged) return false;
    this.judged = true;
    this.watch?.stop();
    return true;
  }
}
