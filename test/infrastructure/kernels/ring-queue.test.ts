import { getEventListeners } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { RingQueue } from 'holdfast/kernels';
import { CELL, layOut, STEP } from '../../../src/infrastructure/kernels/ring/ring-memory';
import { ROOT, run } from '../../support/child-process';
import { times } from '../../support/harness';
import { errorOf, kernelTest, summary } from '../../support/kernels';

const STREAMS = require.resolve('../../support/kernels/streams.js');
const small = () => new RingQueue({ capacity: 2, recordSize: 2 });
const first = async (pending) => (await pending)?.[0];

describe('a RingQueue', () => {
  it.each([
    ['the sign of its counters turns', 2 ** 31],
    ['its counters wrap round', 2 ** 32],
  ])(
    'passes a million records from two threads to two, while %s',
    async (_, edge) => {
      const [count, before] = [500_000, 400_000];
      const ring = new RingQueue(layOut(256, 32, (edge - STEP * before) | 0));
      const seen = new Uint8Array(new SharedArrayBuffer(2 * count));
      const kernel = await kernelTest().runtime.launch('streams', STREAMS, { replicas: 4 });
      const { buffer, stats: atStart } = ring;
      const consumers = [2, 3].map((replica) => kernel.call('consume', { buffer, seen, count }, { replica }));
      await Promise.all(
        [0, 1].map((producer) => kernel.call('produce', { buffer, producer, count }, { replica: producer })),
      );
      ring.close();
      const reports = await Promise.all(consumers);
      expect(reports).toMatchObject(times(2, () => ({ torn: 0, disordered: 0 })));
      expect(reports.every(({ taken }) => taken > 0)).toBe(true);
      expect(seen.findIndex((visits) => visits !== 1)).toBe(-1);
      expect(ring.stats).toMatchObject({
        queued: 0,
        enqueued: atStart.enqueued + 2 * count,
        dequeued: atStart.dequeued + 2 * count,
      });
    },
    120_000,
  );

  it('behaves as a bounded list, at any size and from any position', () => {
    const steps = fc.array(fc.option(fc.uint8Array({ maxLength: 70 })), { maxLength: 60, queued: 'max' });
    const property = fc.property(
      fc.constantFrom(2, 4, 16),
      fc.constantFrom(1, 3, 64, 70),
      fc.constantFrom(0, -6, 2 ** 31 - 6),
      steps,
      (capacity, recordSize, start, records) => {
        const [ring, list] = [new RingQueue(layOut(capacity, recordSize, start)), []];
        for (const record of records.map((each) => each?.subarray(0, recordSize))) {
          if (record === undefined) expect(ring.tryDequeue()?.join()).toBe(list.shift());
          else
            expect(ring.tryEnqueue(record)).toBe(
              list.length < capacity &&
                list.push(times(recordSize, (index) => record[index] ?? 0).join()) > 0,
            );
          expect(ring.stats.queued).toBe(list.length);
        }
      },
    );
    fc.assert(property, { seed: 1, numRuns: 100 });
  });

  it('lets records wait for room in order, each as it was at its call', async () => {
    const [ring, record] = [small(), Buffer.alloc(2)];
    const sent = times(6, (index) => ring.enqueue(record.fill(index)));
    const other = new RingQueue(ring.buffer);
    expect(await Promise.all(times(6, () => first(other.dequeue())))).toEqual([0, 1, 2, 3, 4, 5]);
    await Promise.all(sent);
    expect(ring.stats).toEqual({ queued: 0, enqueued: 6, dequeued: 6, rejected: 4 });
  });

  it('loses no record to a wait that was given up, and leaves no listener', async () => {
    const [ring, caller] = [small(), new AbortController()];
    const waits = [ring.dequeue({ timeout: 5 }), ring.dequeue({ signal: caller.signal })].map(summary);
    const patient = ring.dequeue({ timeout: 900 });
    caller.abort(new Error('left'));
    expect([await Promise.all(waits), getEventListeners(caller.signal, 'abort')]).toEqual([
      ['timeout', 'left'],
      [],
    ]);
    ring.tryEnqueue(Uint8Array.of(7));
    expect([await first(patient), await summary(ring.dequeue({ signal: caller.signal }))]).toEqual([
      7,
      'left',
    ]);
  });

  it('when closed, refuses records, also those that wait, and gives out the rest', async () => {
    const ring = small();
    const sent = times(3, (index) => summary(ring.enqueue(Uint8Array.of(index))));
    ring.close();
    expect([await Promise.all(sent), ring.closed]).toEqual([[undefined, undefined, 'shutting_down'], true]);
    expect(await Promise.all(times(3, () => first(ring.dequeue())))).toEqual([0, 1, undefined]);
    expect(() => ring.tryEnqueue(Uint8Array.of(1))).toThrow('The ring is closed');
  });

  it('stops at the slot of a thread that died while writing, and says so once it is closed', async () => {
    const ring = new RingQueue({ capacity: 4, recordSize: 1 });
    Atomics.add(new Int32Array(ring.buffer), CELL.tail, STEP);
    ring.tryEnqueue(Uint8Array.of(1));
    expect([ring.tryDequeue(), ring.stats.queued]).toEqual([undefined, 2]);
    ring.close();
    const [earlier, later] = times(2, () => errorOf(ring.dequeue()));
    expect((await earlier).message).toContain('has died while writing to it; records that cannot be read: 2');
    expect(await Promise.race([later, nextTurn('still waiting')])).toMatchObject({ code: 'infrastructure' });
  });

  it('lets no record overtake one that waits, and checks it at once', async () => {
    const ring = small();
    const sent = times(3, (index) => ring.enqueue(Uint8Array.of(index)));
    expect([ring.tryDequeue()[0], ring.tryEnqueue(Uint8Array.of(3))]).toEqual([0, false]);
    await expect(ring.enqueue(new Uint8Array(3))).rejects.toThrow('this one has 3');
    await Promise.all(sent);
    expect(times(2, () => ring.tryDequeue()[0])).toEqual([1, 2]);
  });

  it('can be collected after a wait that was given up', async () => {
    const script = `const registry = (globalThis.kept = new FinalizationRegistry(() => (clearInterval(look), console.log('free'))));
      const look = setInterval(gc, 5);
      ((ring) => (registry.register(ring.buffer), ring.dequeue({ timeout: 1 }).catch(() => {})))(
        new (require('holdfast/kernels').RingQueue)({ capacity: 2, recordSize: 1 }));`;
    const { stdout } = await run(process.execPath, ['--expose-gc', '-e', script], {
      cwd: ROOT,
      timeout: 20_000,
    });
    expect(stdout).toBe('free\n');
  });

  it('keeps a process alive while it waits, and no longer', async () => {
    const script = `const ring = new (require('holdfast/kernels').RingQueue)({ capacity: 2, recordSize: 1 });
      setTimeout(() => ring.tryEnqueue(Uint8Array.of(7)), 100).unref();
      ring.dequeue().then((record) => console.log(String(record)));`;
    expect(await run(process.execPath, ['-e', script], { cwd: ROOT })).toEqual({
      status: 0,
      stdout: '7\n',
      stderr: '',
    });
  });

  it.each([
    [() => new RingQueue({ capacity: 3, recordSize: 1 }), 'must be a power of two'],
    [() => new RingQueue({ capacity: 1, recordSize: 1 }), 'must be a power of two'],
    [() => new RingQueue({ capacity: 2 ** 20, recordSize: 1024 }), 'at most 1 GiB'],
    [() => new RingQueue(new SharedArrayBuffer(1024)), 'the buffer of another RingQueue'],
    [() => new RingQueue(new ArrayBuffer(1024)), 'must be a SharedArrayBuffer'],
    [() => small().tryEnqueue(new Uint8Array(3)), 'can have 2 bytes, and this one has 3'],
    [() => small().tryEnqueue(new Float64Array(1)), 'must be a Uint8Array'],
    [() => small().tryDequeue(new Uint8Array(1)), 'and the buffer only 1'],
  ])('refuses mistake %#', (attempt, message) => expect(attempt).toThrow(message));
});
