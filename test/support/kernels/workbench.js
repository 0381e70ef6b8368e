// A kernel that can do each thing that a kernel might, well or badly.
const { setTimeout: sleep } = require('node:timers/promises');
const { threadId } = require('node:worker_threads');
const { PermanentError } = require('holdfast/domain');
const { defineKernel } = require('holdfast/kernels');

function spin() {
  for (;;);
}

const MISDEEDS = {
  loop: spin,
  regex: () => /^(a+)+$/.test(`${'a'.repeat(100)}!`),
  exit: () => process.exit(3),
  uncaught: () => new Promise(() => setImmediate(() => JSON.parse('{'))),
  hoard() {
    // Jest would take Node's last words, on the stderr that is shared with it, for those of its own worker.
    require('node:fs').closeSync(2);
    for (const heap = []; ;) heap.push(new Array(100_000).fill(heap.length));
  },
  throw() {
    throw new RangeError('no good');
  },
};

module.exports = defineKernel({
  async init(data = {}) {
    await MISDEEDS[data.atStart]?.();
    if (data.wallClockStep)
      Date.now = (
        (real) => () =>
          real() + data.wallClockStep
      )(Date.now);
    return { seen: [], ...data };
  },
  checkpoint: ({ seen, unclonable }) => ({ seen, unclonable: unclonable && spin }),
  restore: ({ seen }, data = {}) => (MISDEEDS[data.atRestore]?.(), { ...data, seen }),
  close: (state) => (MISDEEDS[state.atClose]?.(), state.lastWords?.forEach((word) => console.log(word))),
  handlers: {
    echo: (_, input) => input,
    note: (state, entry) => state.seen.push(entry),
    commit: (state, entry, { checkpoint }) => (checkpoint(), state.seen.push(entry)),
    seen: (state) => state.seen,
    misbehave: (_, how) => MISDEEDS[how](),
    sleep: (_, ms) => sleep(ms, 'slept'),
    wait: (state, _, { signal }) =>
      sleep(60_000, 'slept', { signal }).finally(() => state.seen.push(signal.reason.message)),
    loopPolitely(state, _, context) {
      while (!context.aborted);
      state.seen.push('stopped');
    },
    loopLater: () => void setImmediate(spin),
    /** Counts its runs where the test can see them, whatever becomes of the worker. */
    tally: ({ runs }, index) => (Atomics.add(runs, index, 1), index),
    whoAmI: (_, __, { replica, correlationId, hops, attempt, deadline, now }) => ({
      replica,
      correlationId,
      hops,
      attempt,
      remaining: deadline?.remaining(),
      time: now(),
      pid: process.pid,
      threadId,
    }),
    decline() {
      throw Object.assign(
        new PermanentError('declined', { cause: Object.assign(new TypeError('inner'), { code: 'E_INNER' }) }),
        { name: 'Declined', code: 'E_DECLINED', detail: { a: 1 }, method() {} },
      );
    },
    throwValue(_, value) {
      throw value;
    },
    unclonable: () => spin,
    nest: (_, queued) => Array.from({ length: queued }).reduce((next) => ({ next }), null),
    aggregate: () => Promise.any([Promise.reject(new RangeError('first'))]),
    work(state, ms) {
      for (const end = performance.now() + ms; performance.now() < end;);
      state.seen.push(0);
    },
    chargeAndExit: (_, file) => (require('node:fs').appendFileSync(file, 'charged;'), process.exit(3)),
    double(_, numbers, context) {
      numbers.forEach((each, index) => (numbers[index] = 2 * each));
      context.transfer(numbers.buffer);
      return numbers;
    },
    mutate: (_, input) => ++input.nested.count,
    /** Calls along a route of kernels, and gives what the last handler does. */
    async relay(_, { route: [next, ...route], handler = 'whoAmI', input, after = 0 }, context) {
      await sleep(after);
      return route.length === 0
        ? context.call(next, handler, input)
        : context.call(next, 'relay', { route, handler, input });
    },
    tell: (_, [kernel, handler, input, options], { send }) => send(kernel, handler, input, options),
    bounce(state, _, { send, name, hops }) {
      return send(name, 'bounce').catch((error) => state.seen.push([hops, error.message]));
    },
  },
});
