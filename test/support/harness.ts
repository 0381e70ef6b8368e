import { createOrchestrator } from 'holdfast';
import { ManualClock, seededRandom } from 'holdfast/testing';

/** An orchestrator on a manual clock. `run` starts a call named 'service' and returns its tracked outcome. */
export function harness(options = {}) {
  const clock = options.clock ?? new ManualClock();
  const logger = { debug: jest.fn(), warn: jest.fn() };
  const orchestrator = createOrchestrator({ clock, logger, random: seededRandom(1), ...options });
  const call = (policy, work, callOptions = {}) =>
    orchestrator.executeWithPolicy(policy, work, { name: 'service', ...callOptions });
  return {
    clock,
    logger,
    orchestrator,
    call,
    run: (policy, work, callOptions = {}) => track(call(policy, work, callOptions)),
    /** Makes a call, lets it go as far as it can without time passing, and gives its value or its error's code. */
    async outcome(policy, work, callOptions = {}) {
      const tracked = track(call(policy, work, callOptions));
      await clock.advance(0);
      return tracked.summary;
    },
    events(type) {
      const seen = [];
      orchestrator.on(type, (event) => seen.push(event));
      return seen;
    },
  };
}

/** Follows a promise. `summary` is 'pending', the value, or the error's code or message. */
export function track(promise) {
  const tracked = { status: 'pending', summary: 'pending', value: undefined, error: undefined };
  promise.then(
    (value) => Object.assign(tracked, { status: 'fulfilled', value, summary: value }),
    (error) =>
      Object.assign(tracked, { status: 'rejected', error, summary: error?.code ?? error?.message ?? error }),
  );
  return tracked;
}

export const summaries = (calls) => calls.map(({ summary }) => summary);
export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

export async function repeat(count, step) {
  const results = [];
  for (let index = 0; index < count; index++) results.push(await step(index));
  return results;
}

export const ok = () => 'ok';
export const fail = () => Promise.reject(new Error('down'));
export const hang = () => new Promise(() => {});

/** Work that fails so many times and then gives 'ok'. */
export function failing(count, error = new Error('down')) {
  let left = count;
  return jest.fn(() => (left-- > 0 ? Promise.reject(error) : Promise.resolve('ok')));
}

/** Work that the test ends by hand. It ignores its signal. `attempts` has an entry for each start. */
export function controlled() {
  const attempts = [];
  const work = (context) => new Promise((resolve, reject) => attempts.push({ context, resolve, reject }));
  return Object.assign(work, { attempts });
}

/** Work that takes a while on the clock. */
export const taking = (clock, duration, then = ok) => jest.fn(() => clock.sleep(duration).then(then));
