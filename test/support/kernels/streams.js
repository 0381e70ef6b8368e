// A kernel that works on shared memory.
const { defineKernel, defineRecord, RingQueue } = require('holdfast/kernels');

const Numbered = defineRecord({
  id: 1,
  fields: { producer: 'u8', number: 'u32', twice: 'f64', inverse: 'i32', square: 'f64' },
});
const partOf = (length, { replica, replicas }) =>
  [replica, replica + 1].map((edge) => Math.floor((edge * length) / replicas));

module.exports = defineKernel({
  handlers: {
    async produce(_, { buffer, producer, count }) {
      const [ring, record] = [new RingQueue(buffer), new Uint8Array(Numbered.size)];
      for (let number = 0; number < count; number++) {
        Numbered.encode(
          { producer, number, twice: 2 * number, inverse: ~number, square: number * number },
          record,
        );
        if (!ring.tryEnqueue(record)) await ring.enqueue(record);
      }
    },
    /** Counts each record in `seen`, and gives how many it took and how many were torn or out of order. */
    async consume(_, { buffer, seen, count }) {
      const [latest, faults] = [[-1, -1], { taken: 0, torn: 0, disordered: 0 }];
      for await (const record of new RingQueue(buffer)) {
        const { producer, number, twice, inverse, square } = Numbered.decode(record);
        if (twice !== 2 * number || inverse !== ~number || square !== number * number) faults.torn++;
        if (number <= latest[producer]) faults.disordered++;
        latest[producer] = number;
        Atomics.add(seen, producer * count + number, 1);
        faults.taken++;
      }
      return faults;
    },
    sumOfSquares: (_, { input }, context) =>
      input.subarray(...partOf(input.length, context)).reduce((sum, each) => sum + each * each, 0),
    /** Halves the distance to a vector of length 1, and gives the largest step. */
    approach(_, { input, reduced }, context) {
      let largest = 0;
      for (let [index, end] = partOf(input.length, context); index < end; index++) {
        const step = (input[index] / Math.sqrt(reduced) - input[index]) / 2;
        input[index] += step;
        largest = Math.max(largest, Math.abs(step));
      }
      return largest;
    },
    async failOnFirst(_, { input }, { replica }) {
      if (replica === 0) throw new Error('no good');
      await new Promise((resolve) => setTimeout(resolve, 30));
      input[0] = 1;
    },
  },
});
