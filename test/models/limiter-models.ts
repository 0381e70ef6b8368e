// What each limiter should do, worked out from the whole history in whole numbers. They share nothing with the source.
import fc from 'fast-check';
import { policies } from 'holdfast';
import { controlled, ok } from '../support/harness';

const TICK_MS = 60_000;
const total = (admissions) => admissions.reduce((sum, { cost }) => sum + cost, 0);
const between = (admissions, from, to = Infinity) => admissions.filter(({ at }) => at >= from && at < to);

/** Each says whether the last of `history` keeps to the limit, given that the earlier ones did. */
const MODELS = {
  tokenBucket: ({ limit, period, burst }, history, now) =>
    history.every(({ at }) => total(between(history, at)) * period <= burst * period + (now - at) * limit),
  slidingLog: ({ limit, period }, history, now) => total(between(history, now - period + 1)) <= limit,
  fixedWindow({ limit, period }, history) {
    const opened = history.reduce((start, { at }) => (at >= start + period ? at : start), -Infinity);
    return total(between(history, opened)) <= limit;
  },
  slidingCounter({ limit, period }, history, now) {
    // Windows follow one another without a gap, until one has gone by unused.
    const next = (start, { at }) =>
      at >= start + 2 * period ? at : at >= start + period ? start + period : start;
    const opened = history.reduce(next, -Infinity);
    const fading = total(between(history, opened - period, opened)) * (opened + period - now);
    return total(between(history, opened)) * period + fading <= limit * period;
  },
};

export const ALGORITHMS = Object.keys(MODELS);
const upTo = (max, min = 1) => fc.integer({ min, max });

/** `fleetOf(count)` gives replicas that share their limits. */
export function rateLimitProperty(algorithm, fleetOf) {
  const numbers = fc.record({ limit: upTo(8, 3), period: upTo(12), burst: upTo(10, 3) });
  const step = fc.record({
    pause: fc.oneof(upTo(1, 0), upTo(1, 0), upTo(14)),
    cost: upTo(3),
    replica: upTo(1, 0),
  });
  return fc.asyncProperty(
    numbers,
    fc.array(step, { minLength: 10, maxLength: 40 }),
    async (settings, steps) => {
      const fleet = await fleetOf(2);
      const burst = algorithm === 'tokenBucket' ? settings.burst : undefined;
      const policy = policies.rateLimit({
        algorithm,
        limit: settings.limit,
        period: settings.period * TICK_MS,
        burst,
      });
      const history = [];
      const allows = (at, cost) => MODELS[algorithm](settings, [...history, { at, cost }], at);
      try {
        for (const { pause, cost, replica } of steps) {
          await fleet.clock.advance(pause * TICK_MS);
          const now = fleet.clock.now() / TICK_MS;
          let wait = 0;
          while (!allows(now + wait, cost)) wait++;
          const answer = await fleet.replicas[replica].call(policy, ok, { cost }).catch((error) => error);
          expect(answer === 'ok' ? answer : Math.ceil(answer.retryAfterMs / TICK_MS)).toBe(wait || 'ok');
          if (wait === 0) history.push({ at: now, cost });
        }
      } finally {
        await fleet.end();
      }
    },
  );
}

/** `queues` is whether calls may wait, which is each replica's own affair. */
export function bulkheadProperty(fleetOf, queues) {
  const settings = fc.record({ maxConcurrent: upTo(3), maxQueue: upTo(queues ? 3 : 0, 0) });
  const arrival = fc.record({ priority: upTo(2, 0), replica: upTo(1, 0) });
  const steps = fc.array(fc.oneof(arrival, arrival, fc.nat()), { minLength: 10, maxLength: 30 });
  return fc.asyncProperty(settings, steps, async ({ maxConcurrent, maxQueue }, script) => {
    const fleet = await fleetOf(2);
    const policy = policies.bulkhead({ maxConcurrent, maxQueue, scope: 'cluster' });
    const [calls, running, waiting] = [[], [], []];
    const start = (call) => ((call.expected = 'running'), running.push(call));
    const stateOf = ({ work, outcome }) =>
      outcome.summary !== 'pending' ? outcome.summary : work.attempts.length > 0 ? 'running' : 'waiting';
    try {
      for (const step of script) {
        if (typeof step === 'object') {
          const [work, { priority, replica }] = [controlled(), step];
          const call = {
            work,
            priority,
            expected: 'waiting',
            outcome: fleet.replicas[replica].run(policy, work, { priority }),
          };
          calls.push(call);
          if (running.length < maxConcurrent) start(call);
          else waiting.push(call);
          waiting.sort((first, second) => second.priority - first.priority);
          if (waiting.length > maxQueue) waiting.pop().expected = 'bulkhead_full';
        } else if (running.length > 0) {
          const [ended] = running.splice(step % running.length, 1);
          ended.work.attempts[0].resolve((ended.expected = 'done'));
          if (waiting.length > 0) start(waiting.shift());
        }
        await fleet.settle();
        expect(calls.map(stateOf)).toEqual(calls.map(({ expected }) => expected));
      }
    } finally {
      await fleet.end();
    }
  });
}
