import { it, vi } from 'vitest';
import { checkFakeTimers } from './fake-timer-checks.mjs';

it('obeys them', () =>
  checkFakeTimers({
    install: () => vi.useFakeTimers(),
    advance: (ms) => vi.advanceTimersByTime(ms),
    remove: () => vi.useRealTimers(),
  }));
