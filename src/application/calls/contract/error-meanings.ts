import { isClassification, UNKNOWN, type Classification } from '../../../domain/classification';
import type { Classifying } from '../../../domain/failure-table';
import { invalid } from '../../../domain/options/complaints';
import { logIfRejected, type FaultLog } from '../../ports/awaitable';
import type { ErrorClassifier } from '../../ports/error-classifier';

/** An orchestrator's way to its classifier, whose faults must not take the place of the error that it was asked about. */
export class ErrorMeanings {
  /** What the latest configuration file says of `classify`, if anything. */
  configured: boolean | undefined = undefined;

  constructor(
    private readonly classifier: ErrorClassifier,
    private readonly log: FaultLog,
    private readonly byDefault: boolean,
  ) {}

  /** Whether a policy goes by what errors mean. */
  applyTo({ classify }: Classifying): boolean {
    return classify ?? this.configured ?? this.byDefault;
  }

  of(error: unknown): Classification {
    try {
      const answer: unknown = this.classifier.classify(error);
      if (isClassification(answer)) return answer;
      logIfRejected(this.log, 'The error classifier', answer);
      throw invalid('What classify() returns', 'an object with a kind', answer);
    } catch (fault) {
      this.log.fault('The error classifier', fault);
      return UNKNOWN;
    }
  }
}
