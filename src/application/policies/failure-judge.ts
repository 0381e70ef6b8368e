import { UNKNOWN, type Classification } from '../../domain/classification';
import { ResilienceError } from '../../domain/errors';
import {
  askedWaitOf,
  handlesError,
  handlesResult,
  isSafeToRepeat,
  type FailurePredicates,
  type Reaction,
} from '../../domain/failure-table';
import { sparesThrottling } from '../../domain/presets/stack-predicate';
import type { StrategyContext, StrategyEnvironment } from '../calls/contract/strategy';
import { noteAskedWait } from '../calls/execution/asked-wait';
import { blameTimeout } from '../calls/execution/context';

interface Judging extends FailurePredicates {
  readonly only?: 'unapplied' | 'outages';
}

/** Tells one policy which outcomes are failures to act on: by the classifier, the failure table and its own predicates. */
export class FailureJudge {
  constructor(
    private readonly reaction: Reaction,
    private readonly policy: Judging,
    private readonly environment: StrategyEnvironment,
  ) {}

  get classifies(): boolean {
    return this.environment.meanings.applyTo(this.policy);
  }

  /** Whether the policy acts on this error. Either way, a wait that the error asks for now binds the call. */
  handlesError(error: unknown, attempt: StrategyContext): boolean {
    blameTimeout(error, attempt);
    this.noteWait(error, attempt);
    const isWanted = attempt.call.setup?.factsOf?.(error)?.repeatable === true;
    const found =
      this.classifies && attempt.cancellation === undefined ? this.meaningOf(error, attempt) : UNKNOWN;
    const meaning = isWanted && found.kind === 'mistake' ? UNKNOWN : found;
    return (
      handlesError(this.reaction, this.policy, error, attempt, meaning) && this.isInScope(error, attempt)
    );
  }

  /** Whether the policy acts on this value. If so, a wait that the value asks for binds the call. */
  handlesResult(value: unknown, attempt: StrategyContext): boolean {
    if (!handlesResult(this.policy, value)) return false;
    if (this.classifies) this.noteWait(value, attempt);
    noteAskedWait(
      attempt.call,
      this.environment.clock,
      attempt.call.setup?.factsOf?.(value)?.retryAfterMs,
      value,
    );
    return true;
  }

  /** Whether the work may run again after this error, as far as its effects go. */
  mayRepeat(error: unknown, attempt: StrategyContext): boolean {
    const facts = attempt.call.setup?.factsOf?.(error);
    if (facts?.repeatable === false) return false;
    return attempt.call.idempotent || facts?.neverSent === true || isSafeToRepeat(error, attempt);
  }

  /** The milliseconds that an outcome asks to wait. 0 says to try again now. */
  waitAskedBy(outcome: unknown, attempt: StrategyContext): number | undefined {
    return this.classifies && !(outcome instanceof ResilienceError && outcome.code !== 'retry_exhausted')
      ? (askedWaitOf(this.meaningOf(outcome, attempt)) ?? askedWaitOf(outcome))
      : askedWaitOf(outcome);
  }

  /** The policies of a stack see the same error one after another, and ask the classifier once between them. */
  meaningOf(error: unknown, { call }: StrategyContext): Classification {
    if (call.latestMeaning === undefined || call.latestMeaning.error !== error)
      call.latestMeaning = { error, meaning: this.environment.meanings.of(error) };
    return call.latestMeaning.meaning;
  }

  noteWait(outcome: unknown, attempt: StrategyContext): void {
    // A refusal of Holdfast's own is not the dependency's word.
    if (attempt.started && attempt.cancellation === undefined && !(outcome instanceof ResilienceError))
      noteAskedWait(attempt.call, this.environment.clock, this.waitAskedBy(outcome, attempt), outcome);
  }

  private isInScope(error: unknown, attempt: StrategyContext): boolean {
    const { only } = this.policy;
    if (
      attempt.cancellation === undefined &&
      sparesThrottling(this.policy) &&
      this.meaningOf(error, attempt).kind === 'throttling'
    )
      return false;
    if (only === undefined || attempt.cancellation !== undefined) return true;
    if (only === 'outages') return this.meaningOf(error, attempt).kind === 'outage';
    return !attempt.started || this.meaningOf(error, attempt).didNotApply === true;
  }
}
