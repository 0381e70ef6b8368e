import { LinkedList } from '../../domain/collections/linked-list';
import type { Clock, Random } from '../../application/ports/clock';
import type { ExecutionContext } from '../../domain/execution-context';
import { conditionsOf, type CheckedScenario, type StageConditions } from '../../domain/simulation/scenario';

/** What a call that succeeds gives, so that it can be told from a fallback's value. */
export const REPLY = Object.freeze({ ok: true, status: 200 });

/** How long it takes to be turned away. */
const REFUSAL_MS = 1;

const REFUSED = Object.assign(new Error('The simulated backend refused the connection'), {
  code: 'ECONNREFUSED',
});
const FAILED = Object.assign(new Error('The simulated backend failed'), { status: 500 });
const FULL = Object.assign(new Error(`The simulated backend's queue is full`), { status: 503 });
const OVER_QUOTA = Object.assign(new Error(`The simulated backend's quota is used up`), { status: 429 });

interface Job {
  readonly context: ExecutionContext;
  readonly resolve: (reply: unknown) => void;
  readonly reject: (error: unknown) => void;
}

/** Workers with a queue before them. A worker finishes its call even if nobody waits for it any more. */
export class Backend {
  private readonly queue = new LinkedList<Job>();
  private stage: StageConditions;
  private queued = 0;
  private busy = 0;
  private quotaSecond = -1;
  private quotaUsed = 0;

  constructor(
    private readonly clock: Clock,
    private readonly random: Random,
    private readonly scenario: CheckedScenario,
  ) {
    this.stage = conditionsOf(scenario);
  }

  enter(stage: StageConditions): void {
    this.stage = stage;
    this.serve();
  }

  call(context: ExecutionContext): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const { down, workers, maxQueue } = this.stage;
      if (down === 'hangs') return;
      const refusal = down
        ? REFUSED
        : this.busy >= workers && this.queued >= maxQueue
          ? FULL
          : this.overQuota();
      if (refusal !== undefined) return void this.clock.setTimer(REFUSAL_MS, () => reject(refusal));
      this.queue.push({ context, resolve, reject });
      this.queued++;
      this.serve();
    });
  }

  private overQuota(): unknown {
    const now = this.clock.now();
    const second = Math.floor(now / 1000);
    if (this.stage.quota === Infinity) return undefined;
    if (second !== this.quotaSecond) [this.quotaSecond, this.quotaUsed] = [second, 0];
    if (++this.quotaUsed <= this.stage.quota) return undefined;
    return Object.create(OVER_QUOTA, { retryAfterMs: { value: Math.ceil((second + 1) * 1000 - now) } });
  }

  private serve(): void {
    for (let job; this.busy < this.stage.workers && (job = this.queue.shift());) {
      this.queued--;
      if (this.scenario.cancels && job.context.signal.aborted) job.reject(job.context.signal.reason);
      else this.work(job);
    }
  }

  private work(job: Job): void {
    const fails = this.random() < this.stage.errorRate;
    this.busy++;
    this.clock.setTimer(this.latency(), () => {
      this.busy--;
      if (fails) job.reject(FAILED);
      else job.resolve(REPLY);
      this.serve();
    });
  }

  private latency(): number {
    const { latency, spread, slowRate, slowLatency } = this.stage;
    if (slowRate > 0 && this.random() < slowRate) return slowLatency;
    if (spread === 0) return latency;
    const normal = Math.sqrt(-2 * Math.log(1 - this.random())) * Math.cos(2 * Math.PI * this.random());
    return latency * Math.exp(spread * normal);
  }
}
