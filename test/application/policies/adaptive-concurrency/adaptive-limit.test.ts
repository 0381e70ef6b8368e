import { policies } from 'holdfast';
import { adaptiveSettings } from '../../../../src/domain/policies/adaptive-concurrency';
import { times } from '../../../support/harness';
import { COURSES } from './courses';
import { drive, limitOn, TIMEOUT_MS } from './drive';
import { STORIES } from './stories';

const HEADROOM = { algorithm: 'headroom', maxLatency: TIMEOUT_MS };

function limitTest(options) {
  const [clock, changes] = [{ time: 1000, now: () => clock.time }, []];
  const limit = limitOn(clock, options, (...change) => changes.push(change));
  const start = () => limit.acquire().admitted && { startedAt: limit.start(), inFlight: limit.running };
  const end = (call, verdict = 'success') => (limit.record({ ...call, verdict }), limit.release());
  const reconfigure = (next) => limit.reconfigure(adaptiveSettings(policies.adaptiveConcurrency(next)));
  return { clock, changes, limit, start, end, reconfigure };
}

describe('an adaptive limit', () => {
  it('is idle when nothing runs and it has not fallen, or has been left alone for an hour', () => {
    const { limit, start, end, clock, changes } = limitTest({ algorithm: 'aimd' });
    const calls = times(20, start);
    expect(limit.isIdle()).toBe(false);
    calls.forEach((call) => end(call, 'failure'));
    clock.time += 3_599_999;
    expect([changes, limit.isIdle()]).toEqual([[[20, 16]], false]);
    clock.time++;
    expect(limit.isIdle()).toBe(true);
    const fresh = limitTest({});
    fresh.end(fresh.start());
    expect(fresh.limit.isIdle()).toBe(true);
  });

  it('keeps to new bounds, and starts afresh under a new algorithm', () => {
    const { changes, reconfigure } = limitTest({ initialLimit: 30 });
    for (const options of [{ maxLimit: 25 }, { algorithm: 'vegas' }, HEADROOM, { ...HEADROOM, maxLimit: 50 }])
      reconfigure(options);
    expect(changes).toEqual([
      [30, 25],
      [25, 20],
      [20, 1000],
      [1000, 50],
    ]);
  });
});

describe('the headroom algorithm', () => {
  it.each([
    [4, 20, true],
    [4, 21, false],
    [3, 90, true],
  ])('with %i calls that nothing has overtaken for %i ms admits another: %s', (calls, lagMs, admits) => {
    const { start, end, clock } = limitTest(HEADROOM);
    end(start());
    times(calls, start);
    clock.time += lagMs;
    expect(Boolean(start())).toBe(admits);
  });

  it('does not count calls as stalled that a later one has overtaken', () => {
    const { start, end, clock } = limitTest(HEADROOM);
    times(9, start);
    clock.time++;
    end(start());
    clock.time++;
    times(3, start);
    clock.time += 50;
    expect(start()).toBeTruthy();
  });

  it('lifts a limit that has held nothing back for three timeouts', () => {
    const { start, end, clock, limit } = limitTest(HEADROOM);
    end(start());
    const calls = times(4, start);
    clock.time += 21;
    start();
    calls.slice(1).forEach((call) => end(call, 'ignored'));
    const limitAfter = (ms) => ((clock.time += ms), end(start(), 'ignored'), limit.limit);
    expect([limitAfter(299), limitAfter(1)]).toEqual([4, 1000]);
  });
});

// These are recorded, not derived: they show that a change has moved the tuning, which `npm run bench:sweep` then judges.
describe.each(['headroom', 'gradient', 'vegas', 'aimd'])('the course of %s', (algorithm) => {
  it.each(Object.keys(STORIES))('is as it was tuned: %s', (story) => {
    expect(drive(algorithm === 'headroom' ? HEADROOM : { algorithm }, STORIES[story])).toEqual(
      COURSES[algorithm][story],
    );
  });
});
