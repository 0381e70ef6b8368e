import { setImmediate as turn } from 'node:timers/promises';
import type { HandlerContext } from './handler-context';

/** How many items a handler may be ahead of its reader. */
const MAX_AHEAD = 16;
/** With no reader to wait for, how many items pass before a cancellation is let in. */
const ITEMS_A_TURN = 256;

type AnyGenerator = AsyncGenerator<unknown, unknown> | Generator<unknown, unknown>;

/** By shape, since a compiler may have made it. */
export function isGenerator(value: unknown): value is AnyGenerator {
  const { next, throw: fail } = (value ?? {}) as Partial<AnyGenerator>;
  return typeof next === 'function' && typeof fail === 'function';
}

/** Runs a handler's generator at its reader's pace. */
export class Yielder {
  private ahead = 0;
  private resume: (() => void) | undefined = undefined;

  constructor(readonly context: HandlerContext) {}

  /** The reader has taken an item. */
  more(): void {
    this.ahead--;
    this.resume?.();
  }

  /** Gives what the generator returns. If it is cut short, its `finally` blocks run. */
  async run(generator: AnyGenerator, post: (item: unknown) => void): Promise<unknown> {
    const { context } = this;
    context.signal.addEventListener('abort', () => this.resume?.());
    try {
      for (let count = 1; ; count++) {
        const { done, value } = await generator.next();
        if (done) return value;
        if (context.isStreamed) post((this.ahead++, value));
        else if (count % ITEMS_A_TURN === 0) await turn();
        while (this.ahead >= MAX_AHEAD && !context.aborted)
          await new Promise<void>((resolve) => (this.resume = resolve));
        if (context.aborted) throw context.signal.reason;
      }
    } finally {
      await generator.return(undefined);
    }
  }
}
