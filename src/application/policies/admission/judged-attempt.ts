import { passedDeadline } from '../../../domain/failure-table';
import type { FailureJudge } from '../failure-judge';
import type { Verdict } from '../../ports/breaker-store';
import type { Step, StrategyContext, Watch } from '../../calls/contract/strategy';

/** Judges what one attempt says about the dependency, exactly once: when it ends, or sooner if it is cancelled. */
export abstract class JudgedAttempt {
  private judged = false;
  private watch: Watch | undefined = undefined;

  constructor(
    private readonly judge: FailureJudge,
    protected readonly context: StrategyContext,
  ) {}

  /** `timeCounts` is whether the attempt's duration says something about the dependency. */
  protected abstract conclude(verdict: Verdict, timeCounts: boolean, outcome: unknown): void;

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
      verdict = this.judge.handlesResult(value, this.context) ? 'failure' : 'success';
    } finally {
      this.conclude(verdict, verdict !== 'ignored', value);
    }
  }

  protected failed(error: unknown): void {
    if (!this.begin()) return;
    const { context } = this;
    let failure = false;
    try {
      failure = this.judge.handlesError(error, context);
    } finally {
      this.conclude(
        failure ? 'failure' : 'ignored',
        failure || (context.started && passedDeadline(error, context)),
        error,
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
