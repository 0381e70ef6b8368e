import { expectedRequests, type Stage } from '../../domain/simulation/scenario';

/** The share of requests that may fail in a service that has recovered, beyond those that it always loses. */
const TOLERATED = 0.1;
const MIN_GROUP = 20;
const MAX_GROUPS = 10_000;

/** Requests that came one after another. */
export interface Group {
  requests: number;
  successes: number;
  lastAt: number;
}

/** Judges the requests after the last trouble in groups of a tenth of a second, or of enough to tell from chance. */
export class Recovery {
  private readonly groups: Group[] = [];
  private readonly calm: Stage | undefined;
  private readonly size: number;

  constructor(stages: readonly Stage[]) {
    const lastTrouble = stages.findLastIndex((stage) => stage.isTrouble);
    this.calm = lastTrouble < 0 ? undefined : stages[lastTrouble + 1];
    this.size = Math.max(
      MIN_GROUP / Math.max(0.01, 1 - (this.calm?.errorRate ?? 0)),
      (this.calm?.rate ?? 0) / 10,
      expectedRequests(stages) / MAX_GROUPS,
    );
  }

  /** The group of a request that comes now, unless the trouble is not over yet. */
  add(now: number): Group | undefined {
    if (this.calm === undefined || now < this.calm.startMs) return undefined;
    let group = this.groups.at(-1);
    if (group === undefined || group.requests >= this.size)
      this.groups.push((group = { requests: 0, successes: 0, lastAt: now }));
    group.requests++;
    group.lastAt = now;
    return group;
  }

  milliseconds(): number | undefined {
    const { calm, groups } = this;
    if (calm === undefined || groups.length === 0) return undefined;
    const { errorRate } = calm;
    const allowed = (requests: number): number =>
      requests * (errorRate + TOLERATED * (1 - errorRate)) +
      3 * Math.sqrt(requests * errorRate * (1 - errorRate));
    // A last group that is not full is too small to condemn a run, or to acquit it.
    const judged = groups.filter(({ requests }, index) => index === 0 || requests >= this.size);
    const last = judged.findLast(({ requests, successes }) => requests - successes > allowed(requests));
    if (last === undefined) return 0;
    return last === judged.at(-1) ? Infinity : Math.round(last.lastAt - calm.startMs);
  }
}
