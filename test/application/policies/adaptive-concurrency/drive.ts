import { policies } from 'holdfast';
import { seededRandom } from 'holdfast/testing';
import { AdaptiveLimit } from '../../../../src/application/policies/adaptive-concurrency/adaptive-limit';
import { adaptiveSettings } from '../../../../src/domain/policies/adaptive-concurrency';

export const TIMEOUT_MS = 100;

export function limitOn(clock, options, onChange = () => {}) {
  return new AdaptiveLimit(adaptiveSettings(policies.adaptiveConcurrency(options)), clock, onChange);
}

/**
 * Sends calls through a limit to workers with a queue, a phase at a time: `{ ms, gap, workers, latency, spread, errors }`.
 * For each phase it gives `limit at its end/calls refused`, and at last the sum of all the limit's moves.
 */
export function drive(options, phases) {
  const [random, running, freeAt, course] = [seededRandom(1), [], [], []];
  let [now, time, moves] = [0, 1000, 0];
  const limit = limitOn({ now: () => now }, options, (from, to) => (moves += Math.abs(to - from)));
  for (const { ms, gap = 2, workers = 10, latency = 10, spread = 0, errors = 0 } of phases) {
    let refused = 0;
    for (const end = time + ms; time < end; time += gap) {
      while (running[0]?.endsAt <= time) {
        const call = running.shift();
        now = call.endsAt;
        limit.record(call);
        limit.release();
      }
      now = time;
      if (!limit.acquire().admitted) {
        refused++;
        continue;
      }
      let worker = 0;
      for (let each = 0; each < workers && freeAt[worker] > now; each++)
        if (!(freeAt[each] >= freeAt[worker])) worker = each;
      const doneAt = Math.max(now, freeAt[worker] ?? 0) + latency * (1 + spread * (2 * random() - 1));
      const [endsAt, draw] = [Math.min((freeAt[worker] = doneAt), now + TIMEOUT_MS), random()];
      const verdict = endsAt < doneAt || draw < errors ? 'failure' : draw > 0.98 ? 'ignored' : 'success';
      const place = running.findLastIndex((other) => other.endsAt <= endsAt) + 1;
      running.splice(place, 0, { startedAt: limit.start(), inFlight: limit.running, endsAt, verdict });
    }
    course.push(`${limit.limit}/${refused}`);
  }
  return [...course, moves].join(' ');
}
