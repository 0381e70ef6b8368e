// The ways in which a cell measures. Each takes a function that makes one call.

const WARM_UP_MS = 150;
const MEASURE_MS = 300;
const BATCH = 1000;

const turn = () => new Promise(setImmediate);

/** Repeats a batch for a while, with a turn of the event loop in between, so that deferred work is paid for too. */
async function nanosecondsPerCall(batch) {
  const repeat = async (milliseconds) => {
    const start = performance.now();
    let calls = 0;
    do {
      await batch();
      await turn();
      calls += BATCH;
    } while (performance.now() - start < milliseconds);
    return ((performance.now() - start) * 1e6) / calls;
  };
  await repeat(WARM_UP_MS);
  return repeat(MEASURE_MS);
}

function expectAnswer(value) {
  if (value !== 42) throw new Error(`The call gave ${value} instead of the work's result`);
}

function oneAtATime(call) {
  return nanosecondsPerCall(async () => {
    for (let i = 0; i < BATCH; i++) expectAnswer(await call());
  });
}

function allAtOnce(call) {
  return nanosecondsPerCall(async () => {
    const calls = [];
    for (let i = 0; i < BATCH; i++) calls.push(call());
    (await Promise.all(calls)).forEach(expectAnswer);
  });
}

function refusedOneAtATime(call) {
  return nanosecondsPerCall(async () => {
    let refused = 0;
    for (let i = 0; i < BATCH; i++) {
      try {
        await call();
      } catch {
        refused++;
      }
    }
    if (refused !== BATCH) throw new Error(`Only ${refused} of ${BATCH} calls were refused`);
  });
}

/** With so many callers, each of which makes its next call when the last has ended. */
async function callsASecond(inFlight, call) {
  const repeat = async (milliseconds) => {
    const start = performance.now();
    let calls = 0;
    const caller = async () => {
      for (; performance.now() - start < milliseconds; calls++) await call();
    };
    await Promise.all(Array.from({ length: inFlight }, caller));
    return (calls * 1000) / (performance.now() - start);
  };
  await repeat(4 * WARM_UP_MS);
  return repeat(3 * MEASURE_MS);
}

async function heapAfterCollection() {
  await turn();
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

async function bytesPerCallInFlight(callWith, calls) {
  let finish;
  const pending = new Promise((resolve) => (finish = resolve));
  const work = () => pending;
  const results = new Array(calls).fill(null);
  const before = await heapAfterCollection();
  for (let i = 0; i < calls; i++) results[i] = callWith(work);
  const bytes = (await heapAfterCollection()) - before;
  finish(42);
  (await Promise.all(results)).forEach(expectAnswer);
  return bytes / calls;
}

module.exports = {
  oneAtATime,
  allAtOnce,
  refusedOneAtATime,
  bytesPerCallInFlight,
  callsASecond,
  heapAfterCollection,
};
