import { CancelledError } from '../../domain/errors';
import type { MessageOptions } from '../../domain/kernels/definition';
import { watchSignal } from '../calls/contract/watch-signal';
import { SINK } from './dispatcher';
import type { Defined, HandlerName, ItemOf, Kernel, Rest, ResultOf } from './kernel';
import type { Sink } from './message';

/**
 * Runs a handler that is a generator, and gives what it yields. The message is sent at the first read. The handler
 * gets at most a few items ahead of the reader, and is stopped when the reader leaves.
 */
export function streamFrom<D extends Defined, N extends HandlerName<D>>(
  kernel: Kernel<D, unknown>,
  handler: N,
  ...rest: Rest<D['handlers'][N]>
): AsyncGenerator<ItemOf<D['handlers'][N]>, ResultOf<D['handlers'][N]>, undefined> {
  const [input, options] = rest;
  return read(kernel, handler, input, options) as AsyncGenerator<never, never, undefined>;
}

async function* read(
  kernel: Kernel,
  handler: string,
  input: unknown,
  { signal, ...options }: MessageOptions = {},
): AsyncGenerator<unknown, unknown, undefined> {
  signal?.throwIfAborted();
  const controller = new AbortController();
  const watch = signal && watchSignal(signal, () => controller.abort(signal.reason));
  const items: Parameters<Sink>[] = [];
  let outcome: PromiseSettledResult<unknown> | undefined;
  let wake = (): void => undefined;
  const sink: Sink = (...item) => (outcome === undefined && items.push(item), wake());
  const marked = { ...options, signal: controller.signal, [SINK]: sink };
  void Promise.allSettled([kernel.call(handler, input, marked)]).then(
    ([settled]) => ((outcome = settled), wake()),
  );
  try {
    for (;;) {
      signal?.throwIfAborted();
      const [item, taken] = items.shift() ?? [];
      if (taken !== undefined) yield (taken(), item);
      else if (outcome === undefined) await new Promise<void>((resolve) => (wake = resolve));
      else if (outcome.status === 'fulfilled') return outcome.value;
      else throw outcome.reason;
    }
  } finally {
    watch?.stop();
    controller.abort(new CancelledError({ policyName: kernel.name }));
  }
}
