// npm run test:crash -- [SEEDS] [FIRST]
const trial = require('./trial');

const [count = 1000, first = 1] = process.argv.slice(2).map(Number);
const AT_ONCE = 3;
const seeds = Array.from({ length: count }, (_, index) => first + index);
const totals = {};
let failures = 0;

async function work() {
  for (let seed; (seed = seeds.shift()) !== undefined;) {
    try {
      for (const [event, times] of Object.entries(await trial(seed)))
        totals[event] = (totals[event] ?? 0) + times;
    } catch (error) {
      failures++;
      console.error(`Seed ${seed}: ${error.message}`);
    }
  }
}

Promise.all(Array.from({ length: AT_ONCE }, work)).then(() => {
  console.log(`${count - failures} of ${count} seeds hold`, totals);
  process.exit(failures === 0 ? 0 : 1);
});
