import type { Classification } from '../../domain/classification';

/** Says what errors mean. */
export interface ErrorClassifier {
  /** Is asked about errors, and about values that a `handleResult` has refused. It must answer at once. */
  classify(error: unknown): Classification;
}
