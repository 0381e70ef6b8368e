import type { Clock } from '../../../application/ports/clock';

/** An estimate is dropped after this long, so that it follows a clock that has been set back. */
const TRUSTED_FOR_MS = 60_000;

/** What Redis's clock says now, as its replies tell it. A reply is always late, so the estimate is never ahead. */
export class RedisTime {
  private offset = -Infinity;
  private trustedUntil = -Infinity;

  constructor(private readonly clock: Clock) {}

  note(redisNow: number): void {
    const now = this.clock.now();
    if (now < this.trustedUntil && redisNow - now <= this.offset) return;
    this.offset = redisNow - now;
    this.trustedUntil = now + TRUSTED_FOR_MS;
  }

  /** The same for the reply to a request that left at `sentAt`, which also shows a clock that was set back. */
  noteAnswer(redisNow: number, sentAt: number): void {
    if (this.at(sentAt) > redisNow) this.doubt();
    this.note(redisNow);
  }

  /** The next reply may come from another server. */
  doubt(): void {
    this.trustedUntil = -Infinity;
  }

  at(localTime: number): number {
    return localTime + this.offset;
  }
}
