// A thread that sends numbered records of 32 bytes, through a ring or one message at a time.
const { parentPort, workerData } = require('node:worker_threads');
const { RingQueue } = require('../../dist/presentation/kernels');

const ring = workerData && new RingQueue(workerData);
const record = new Uint8Array(32);

parentPort.on('message', async (count) => {
  for (let number = 0; number < count; number++) {
    record[0] = record[31] = number;
    if (!ring) parentPort.postMessage(record);
    else if (!ring.tryEnqueue(record)) await ring.enqueue(record);
  }
});
