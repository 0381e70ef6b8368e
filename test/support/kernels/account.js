// A counter that takes checkpoints, with handlers that take their time.
const { setTimeout: sleep } = require('node:timers/promises');
const { stopKernel } = require('holdfast/kernels');

const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
let nextCheckpoint;

module.exports = {
  init: () => ({ total: 0, keys: {}, yielded: 0, closed: 0 }),
  checkpoint(state) {
    const trouble = nextCheckpoint;
    nextCheckpoint = undefined;
    if (trouble === 'throws') throw new RangeError('No checkpoint');
    if (trouble !== undefined) block(trouble);
    return state;
  },
  handlers: {
    add: (state, amount = 1) => (state.total += amount),
    addSlowly: async (state, ms) => (await sleep(ms), ++state.total),
    addAndTrouble: (state, trouble) => ((nextCheckpoint = trouble), ++state.total),
    put: (state, key) => (state.keys[key] = true),
    has: (state, key) => key in state.keys,
    echo: (_, value) => value,
    read: (state) => state,
    block: (_, ms) => block(ms),
    blockFar: (_, ms, context) => context.call('far', 'block', ms),
    fail: () => Promise.reject(new RangeError('No')),
    exit: () => process.exit(1),
    finish: (state, _, context) => (stopKernel(context), state.total),
    async *count(state, { to, failsAt }) {
      try {
        for (let number = 1; number <= to; number++) {
          if (number === failsAt) throw new RangeError('Midway');
          state.yielded++;
          yield number;
        }
        return 'done';
      } finally {
        state.closed++;
      }
    },
    *unclonable() {
      yield () => {};
    },
  },
};
