import type { RateLimitCheck } from '../../../application/calls/contract/call-setup';
import { RateLimitedError } from '../../../domain/errors';
import { wholeSeconds } from './problem';

/** `RateLimit-Policy` and `RateLimit` for the limit that refused a request, or else the one with the least left. */
export function rateLimitHeaders(
  gates: readonly RateLimitCheck[],
  error: unknown,
): { policy: string; left: string } {
  const refusal = error instanceof RateLimitedError ? error : undefined;
  const gate = gates.reduce((tightest, each) =>
    refusal || each.allowance.available() < tightest.allowance.available() ? each : tightest,
  );
  const { limit, period } = gate.settings;
  const left = refusal ? `0;t=${wholeSeconds(refusal.retryAfterMs)}` : Math.floor(gate.allowance.available());
  return {
    policy: `"default";q=${limit}${period % 1000 === 0 ? `;w=${period / 1000}` : ''}`,
    left: `"default";r=${left}`,
  };
}
