import type { Cancellation, DerivedContext } from '../contract/strategy';

/** Cancels a call through its outermost context. A wrapper may begin the call late, so an early request is kept. */
export class Canceller {
  private root: DerivedContext | undefined = undefined;
  private early: Cancellation | undefined = undefined;

  attach(root: DerivedContext): Cancellation | undefined {
    this.root = root;
    return this.early;
  }

  stop(cancellation: Cancellation): void {
    this.early ??= cancellation;
    this.root?.cancel(cancellation);
  }
}
