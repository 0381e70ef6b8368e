// What a breaker should do, as its page says it. It shares nothing with the source.
import fc from 'fast-check';
import { PermanentError, policies } from 'holdfast';
import { controlled, ok } from '../support/harness';

const TICK_MS = 60_000;

class Model {
  /** Every change of state begins a new one. A call has a say only in the one that admitted it. */
  era = { state: 'closed', outcomes: [], calls: [] };

  constructor(readonly settings) {}

  enter(state, now) {
    this.era = { state, since: now, outcomes: [], calls: [] };
  }

  stateAt(now) {
    if (this.era.state === 'open' && now >= this.era.since + this.settings.recoveryTimeout)
      this.enter('halfOpen', now);
    return this.era.state;
  }

  admit(now) {
    const { halfOpenCalls = 1, probeTimeout = Infinity } = this.settings;
    const state = this.stateAt(now);
    const probes = this.era.calls.filter(({ at, ended }) => !ended && now < at + probeTimeout);
    if (state === 'open' || (state === 'halfOpen' && probes.length >= halfOpenCalls)) return undefined;
    return this.era.calls[this.era.calls.push({ at: now, ended: false }) - 1];
  }

  end(call, verdict, now) {
    const { state, calls, outcomes } = this.era;
    const {
      failureThreshold,
      failureRate,
      window,
      minimumCalls,
      slowCall,
      successThreshold = 1,
    } = this.settings;
    call.ended = true;
    if (!calls.includes(call) || verdict === 'ignored') return;
    outcomes.push({ failed: verdict === 'failure', slow: now - call.at >= (slowCall?.duration ?? Infinity) });
    const recent = outcomes.slice(-window?.calls);
    const reaches = (rate, flag) =>
      recent.length >= minimumCalls && recent.filter((each) => each[flag]).length >= rate * recent.length;
    const run = outcomes.length - 1 - outcomes.findLastIndex(({ failed }) => !failed);
    const opens =
      state === 'halfOpen'
        ? outcomes.some(({ failed, slow }) => failed || slow)
        : run >= failureThreshold || reaches(failureRate, 'failed') || reaches(slowCall?.rate, 'slow');
    if (opens) this.enter('open', now);
    else if (state === 'halfOpen' && outcomes.length >= successThreshold) this.enter('closed', now);
  }
}

const upTo = (max, min = 1) => fc.integer({ min, max });
const ticks = (max) => upTo(max).map((count) => count * TICK_MS);
const share = fc.constantFrom(0.25, 0.5, 0.75, 1);
const verdict = fc.constantFrom('success', 'failure', 'failure', 'ignored');

function finish({ resolve, reject }, how) {
  if (how === 'success') resolve('ok');
  else reject(how === 'failure' ? new Error('down') : new PermanentError('declined'));
}

/** One replica, with calls that overlap and end in any order. */
export function breakerProperty(fleetOf) {
  const rates = { window: fc.record({ calls: upTo(8, 4) }), minimumCalls: upTo(4) };
  const slowCall = fc.record({ duration: ticks(3), rate: share });
  const trigger = fc.oneof(
    fc.record({ failureThreshold: upTo(3) }),
    fc.record({ failureRate: share, ...rates }),
    fc.record({ failureThreshold: upTo(4), slowCall, ...rates }),
  );
  const recovery = fc.record({
    recoveryTimeout: ticks(4),
    probeTimeout: ticks(3),
    halfOpenCalls: upTo(2),
    successThreshold: upTo(3),
  });
  const step = fc.oneof(
    fc.constant({ starts: true }),
    fc.record({ which: fc.nat(), verdict }),
    fc.record({ pause: ticks(2) }),
  );
  const steps = fc.array(step, { minLength: 30, maxLength: 80, size: 'max' });
  return fc.asyncProperty(trigger, recovery, steps, async (opening, closing, script) => {
    const fleet = await fleetOf(1);
    const [{ run, orchestrator, clock }] = fleet.replicas;
    const [model, policy] = [
      new Model({ ...opening, ...closing }),
      policies.circuitBreaker({ ...opening, ...closing }),
    ];
    const running = [];
    try {
      for (const { starts, which, verdict, pause = 0 } of script) {
        await clock.advance(pause);
        if (starts) {
          const [work, call] = [controlled(), model.admit(clock.now())];
          const outcome = run(policy, work);
          await fleet.settle();
          expect([outcome.summary, work.attempts.length]).toEqual(
            call ? ['pending', 1] : ['circuit_open', 0],
          );
          if (call) running.push([call, work.attempts[0]]);
        } else if (verdict && running.length > 0) {
          const [[call, attempt]] = running.splice(which % running.length, 1);
          model.end(call, verdict, clock.now());
          finish(attempt, verdict);
        }
        await fleet.settle();
        expect(orchestrator.circuitBreaker('service').state).toBe(model.stateAt(clock.now()));
      }
    } finally {
      await fleet.end();
    }
  });
}

/** Three replicas that take calls in turn, with time for the news to spread, are one breaker. */
export function fleetBreakerProperty(fleetOf) {
  const step = fc.record({ replica: upTo(2, 0), verdict, pause: fc.constantFrom(0, 0, 10 * TICK_MS) });
  return fc.asyncProperty(
    upTo(4),
    upTo(2),
    fc.array(step, { minLength: 8, maxLength: 16 }),
    async (failureThreshold, successThreshold, script) => {
      const fleet = await fleetOf(3);
      const { clock, replicas, settle } = fleet;
      const settings = { failureThreshold, successThreshold, recoveryTimeout: 5 * TICK_MS };
      const [model, policy] = [new Model(settings), policies.circuitBreaker(settings)];
      const hasProbed = new Set();
      async function spread() {
        for (const ms of [0, 50, 50, 50, 250, 50, 50, 1000]) await clock.advance(ms).then(settle);
      }
      try {
        for (const { replica, verdict, pause } of script) {
          await clock.advance(pause);
          const work = controlled();
          const outcome = replicas[replica].run(policy, work);
          await settle();
          // One that has had its turn at probing may have to leave the next to another.
          if (outcome.summary === 'circuit_open' && hasProbed.has(replica)) continue;
          const call = model.admit(clock.now());
          expect(outcome.summary).toBe(call ? 'pending' : 'circuit_open');
          if (call === undefined) continue;
          if (model.era.state === 'halfOpen' && verdict !== 'success') hasProbed.add(replica);
          const { era } = model;
          model.end(Object.assign(call, { replica, verdict }), verdict, clock.now());
          // With a quorum of one, a replica's own run of failures is enough, whatever the others have seen.
          const own = era.calls.filter((each) => each.replica === replica && each.verdict !== 'ignored');
          const run = own.length - 1 - own.findLastIndex((each) => each.verdict === 'success');
          if (model.era === era && run >= failureThreshold) model.enter('open', clock.now());
          if (model.era.state === 'closed') hasProbed.clear();
          finish(work.attempts[0], verdict);
          await spread();
        }
        // Whoever's turn it is, a dependency that is well again must come to be used by all.
        const succeed = async ({ run }) => {
          const outcome = run(policy, ok);
          await spread();
          return outcome.summary;
        };
        await clock.advance(20 * TICK_MS);
        for (const replica of [...replicas, ...replicas]) await succeed(replica);
        for (const replica of replicas) expect(await succeed(replica)).toBe('ok');
      } finally {
        await fleet.end();
      }
    },
  );
}
