import type { Awaitable } from '../../../application/ports/awaitable';
import type { Allowance, RateLimiter } from '../../../application/ports/rate-limiter';
import { GRANTED, type Permit, type Refusal, type StateId } from '../../../application/ports/store';
import type { RateLimitSettings } from '../../../domain/policies/rate-limit';
import { MemoryRateLimiter } from '../../memory/rate-limit/rate-limiter';
import { escape, keyOf, partitionOf } from '../keys';
import type { Link } from '../link/link';
import { RedisStore } from '../redis-store';
import { REFUND_SCRIPTS, RESET_SCRIPT } from './refund-scripts';
import { METER_SCRIPTS, type MeterAnswer } from './scripts';

/** Decisions of one cost that go to Redis together. The answer is undefined if Redis could not make them. */
interface Round {
  readonly cost: number;
  count: number;
  readonly answer: Promise<MeterAnswer | undefined>;
}

class SharedAllowance implements Allowance {
  private readonly tag: string;
  private key: string;
  private gathering: Round | undefined = undefined;
  private roundsUnderWay = 0;
  private lastAvailable = 0;
  private heardAt = -Infinity;
  /** This process's part of the limit. It outlasts an outage, so that a flapping Redis does not refill it. */
  private localFallback: Allowance | undefined = undefined;

  constructor(
    private readonly link: Link,
    private readonly id: StateId,
    private settings: RateLimitSettings,
  ) {
    this.tag = `${escape(id.name)}:${partitionOf(id)}`;
    this.key = this.currentKey();
    link.startCounting(this.tag);
  }

  acquire(cost: number): Awaitable<Permit | Refusal> {
    if (this.link.isDown(this.tag)) return this.decideAlone(cost);
    const round = this.gathering?.cost === cost ? this.gathering : this.beginRound(cost);
    const place = ++round.count;
    return round.answer.then((answer) => {
      if (answer === undefined) return this.decideAlone(cost);
      return place <= answer[0] ? GRANTED : { admitted: false, retryAfterMs: Math.max(1, answer[2]) / 1000 };
    });
  }

  refund(cost: number, ageMs: number): Awaitable<void> {
    if (this.link.isDown(this.tag)) return this.localFallback?.refund?.(cost, ageMs);
    const { algorithm, limit, period, burst } = this.settings;
    const args = [limit, period, burst, cost, ageMs].map(String);
    return this.link.ask(REFUND_SCRIPTS[algorithm], this.tag, [this.key], args).then(
      () => void (this.lastAvailable = Math.min(burst, this.lastAvailable + cost)),
      // The link has reported it, and the permits stay taken.
      () => undefined,
    );
  }

  async reset(): Promise<void> {
    const { link, id } = this;
    this.localFallback = undefined;
    await link.ask(RESET_SCRIPT, this.tag, [this.key], []).catch((cause: unknown) => {
      throw link.failure(id.name, `the shared rate limit of "${id.name}" was not reset`, cause);
    });
    this.heardAt = -Infinity;
  }

  available(): number {
    if (!this.link.isUp(this.tag) && this.localFallback !== undefined) return this.localFallback.available();
    const { burst, period } = this.settings;
    return this.link.clock.now() - this.heardAt >= period ? burst : this.lastAvailable;
  }

  isIdle(): boolean {
    return this.roundsUnderWay === 0 && (this.localFallback?.isIdle() ?? true);
  }

  reconfigure(settings: RateLimitSettings): void {
    const [{ algorithm }, formerKey] = [this.settings, this.key];
    this.settings = settings;
    this.key = this.currentKey();
    if (algorithm === settings.algorithm && this.key !== formerKey)
      this.link.carryOver(this.tag, formerKey, this.key);
    this.gathering = undefined;
    this.lastAvailable = Math.min(this.lastAvailable, settings.burst);
    this.localFallback?.reconfigure(this.share());
  }

  private currentKey(): string {
    const { algorithm, limit, period, burst } = this.settings;
    const { prefix } = this.link.settings;
    return keyOf(prefix, 'rate', this.tag, algorithm, limit, period, burst, this.id.repeat);
  }

  private beginRound(cost: number): Round {
    const { key, tag } = this;
    const { algorithm, limit, period, burst } = this.settings;
    this.roundsUnderWay++;
    const answer = new Promise<MeterAnswer | undefined>((resolve) => {
      this.link.request(METER_SCRIPTS[algorithm], {
        tag,
        write: () => {
          if (this.gathering === round) this.gathering = undefined;
          return { keys: [key], args: [`${limit}`, `${period}`, `${burst}`, `${cost}`, `${round.count}`] };
        },
        answered: (reply) => {
          // A client can be set to give its numbers as strings.
          const [granted, available, wait] = reply as unknown[];
          this.roundsUnderWay--;
          this.lastAvailable = Math.max(0, Number(available));
          this.heardAt = this.link.clock.now();
          resolve([Number(granted), this.lastAvailable, Number(wait)]);
        },
        failed: () => {
          this.roundsUnderWay--;
          resolve(undefined);
        },
      });
    });
    const round: Round = { cost, count: 0, answer };
    return (this.gathering = round);
  }

  private decideAlone(cost: number): Awaitable<Permit | Refusal> {
    const { link, id } = this;
    if (link.settings.onOutage === 'allow') return GRANTED;
    if (link.settings.onOutage === 'reject')
      throw link.failure(id.name, `the rate limit of "${id.name}" admits nothing`);
    const share = this.share();
    this.localFallback ??= new MemoryRateLimiter(link.clock).open(id, share);
    // A call that costs more than the whole share would otherwise never run.
    return this.localFallback.acquire(Math.min(cost, share.burst));
  }

  /** Whole permits, so with more replicas than permits it is the period that grows. */
  private share(): RateLimitSettings {
    const { settings } = this;
    const { replicas } = this.link.settings;
    const part = (permits: number): number => Math.max(1, Math.floor(permits / replicas));
    const period = settings.period * Math.max(1, replicas / settings.limit);
    return { ...settings, limit: part(settings.limit), burst: part(settings.burst), period };
  }
}

/** Rate limits that Redis decides, by its own clock. */
export class RedisRateLimiter extends RedisStore implements RateLimiter {
  open(id: StateId, settings: RateLimitSettings): Allowance {
    if (settings.scope === 'process') return new MemoryRateLimiter(this.link.host.clock).open(id, settings);
    return new SharedAllowance(this.link, id, settings);
  }
}
