import { BufferPool, gpuKernel, RingQueue } from 'holdfast/kernels';
import { times } from '../support/harness';
import { expectBound } from './refusal';

it('a RingQueue whose records alone take 1 GiB is refused', () =>
  expect(() => new RingQueue({ capacity: 2, recordSize: 2 ** 29 })).toThrow('at most 1 GiB'));

it('a pool keeps 64 MiB of idle buffers, and lets one go for the next', () => {
  const pool = new BufferPool();
  const idleAfterEach = times(3, () => pool.acquire(32 * 2 ** 20)).map(
    (buffer) => (pool.release(buffer), pool.stats.idleBytes / 2 ** 20),
  );
  expect(idleAfterEach).toEqual([32, 64, 64]);
});

it('a dispatch may have 10,000 passes, and no more', async () => {
  /** A device, and all that it makes: every method works, and does nothing. */
  const device = new Proxy({}, { get: (_, key) => (key in special ? special[key] : () => device) });
  const special = {
    then: undefined,
    queue: device,
    limits: {},
    popErrorScope: async () => null,
    mapAsync: async () => {},
  };
  const kernel = await gpuKernel(device, 'fn main() {}');
  const dispatch = (count) => kernel.dispatch(...times(count, () => ({ workgroups: 1, bindings: [] })));
  await expectBound(10_000, dispatch, '1 to 10000 items');
});
