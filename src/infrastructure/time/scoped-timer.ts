import { AsyncResource } from 'node:async_hooks';
import type { HeapTimer } from './timer-heap';

const NO_DESTROY_HOOK = { requireManualDestroy: true };

/** An AsyncResource, so that the callback sees the AsyncLocalStorage of whoever set it, and not of whoever fires it. */
export class ScopedTimer extends AsyncResource implements HeapTimer {
  index = -1;
  order = 0;

  constructor(
    readonly dueAt: number,
    private callback: (() => void) | undefined,
    private readonly owner: { remove(timer: ScopedTimer): void },
  ) {
    super('HoldfastTimer', NO_DESTROY_HOOK);
  }

  fire(): void {
    try {
      if (this.callback !== undefined) this.runInAsyncScope(this.callback);
    } finally {
      this.cancel();
    }
  }

  cancel(): void {
    // Whatever keeps a context for each resource, as cls-hooked does, lets go of it now.
    if (this.callback !== undefined) this.emitDestroy();
    this.callback = undefined;
    if (this.index >= 0) this.owner.remove(this);
  }
}
