// Counts how often each entry has been booked. An entry can ask for its handler to misbehave.
const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
const die = () =>
  require('node:worker_threads').isMainThread ? process.kill(process.pid, 'SIGKILL') : process.exit(1);

/** What the next checkpoint does. */
const next = { slowMs: 0, isDoomed: false };

module.exports = {
  init: () => ({ booked: {}, total: 0 }),
  checkpoint(state) {
    if (next.isDoomed) die();
    block(next.slowMs);
    next.slowMs = 0;
    return state;
  },
  handlers: {
    async book(state, { entry, fate, ms }) {
      if (fate === 'dies first') die();
      if (fate === 'slow') await new Promise((resolve) => setTimeout(resolve, ms));
      state.booked[entry] = (state.booked[entry] ?? 0) + 1;
      if (fate === 'dies after') die();
      if (fate === 'dies soon') setTimeout(die, ms);
      if (fate === 'hangs') block(Infinity);
      if (fate === 'slows the checkpoint') next.slowMs = ms;
      if (fate === 'kills the checkpoint') next.isDoomed = true;
      return { entry, receipt: ++state.total };
    },
    audit: (state) => state.booked,
  },
};
