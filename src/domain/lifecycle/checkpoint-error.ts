import { PermanentError } from '../errors';

/** A checkpoint is torn, is not this work's, or cannot be kept as it is. The work is never started afresh instead. */
export class CheckpointError extends PermanentError {
  override readonly name = 'CheckpointError';
}
