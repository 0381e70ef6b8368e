import type { Deadline } from './deadline';

/** What the work is told about the attempt that it is running. */
export interface ExecutionContext {
  /** Aborts when this attempt's result is no longer wanted. Fresh for each attempt, and never aborted if the caller gets its value or error. */
  readonly signal: AbortSignal;
  /** Which attempt of the call this is, from 1. */
  readonly attempt: number;
  /** When this attempt will be cut off: the caller's deadline or the nearest timeout, whichever comes first. */
  readonly deadline: Deadline | undefined;
  /** The call's name, or `'(unnamed)'`. */
  readonly name: string;
}

/** One attempt at something that can fail. */
export type Work<T> = (context: ExecutionContext) => T | PromiseLike<T>;
