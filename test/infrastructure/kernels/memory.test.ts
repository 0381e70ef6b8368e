import { BufferPool, ResourceGuard } from 'holdfast/kernels';
import { ROOT, run } from '../../support/child-process';
import { summary } from '../../support/kernels';

const guardOf = (maxBytes) => new ResourceGuard({ maxBytes, safetyMargin: 0 });

describe('a ResourceGuard', () => {
  afterEach(() => jest.restoreAllMocks());

  it(`takes the container's limit, less its margin and what the process has already`, () => {
    jest.spyOn(process.memoryUsage, 'rss').mockReturnValue(100e6);
    const budgetUnder = (limit) => (
      jest.spyOn(process, 'constrainedMemory').mockReturnValue(limit),
      new ResourceGuard().stats.budget
    );
    expect(budgetUnder(500e6)).toBe(300e6);
    expect(new Set([0, undefined, 2 ** 64].map(budgetUnder)).size).toBe(1);
    expect(new ResourceGuard({ maxBytes: 1000 }).stats.budget).toBe(800);
  });

  it('refuses work that would not fit before it starts, and has room again after any end', async () => {
    const [guard, work] = [guardOf(100), jest.fn()];
    expect(await guard.run(60, () => summary(guard.run(41, work)))).toBe('overloaded');
    await expect(guard.run(100, () => Promise.reject(new Error('down')))).rejects.toThrow('down');
    expect([work.mock.calls, guard.stats]).toEqual([
      [],
      { budget: 100, reserved: 0, committed: 0, available: 100, rejected: 1 },
    ]);
    expect(() => guard.reserve(101)).toThrow('it needs 101 more bytes, and 100 of 100 are free');
  });

  it(`reserves an estimate's peak, and keeps what is committed until it is released`, () => {
    const guard = guardOf(100);
    const reservation = guard.reserve({ bytes: 30, peakBytes: 90 });
    expect([guard.fits(10), guard.fits(11)]).toEqual([true, false]);
    expect(() => reservation.commit(101)).toThrow('refused');
    reservation.commit();
    expect([reservation.bytes, guard.stats]).toMatchObject([
      30,
      { reserved: 0, committed: 30, available: 70 },
    ]);
    expect(() => reservation.commit()).toThrow('committed already');
    reservation.release();
    reservation.release();
    expect(guard.stats.available).toBe(100);
    expect(() => reservation.commit()).toThrow('released already');
  });

  it.each([-1, NaN, '1', { bytes: 2, peakBytes: 1 }])('refuses the estimate %p', (estimate) =>
    expect(() => guardOf(9).reserve(estimate)).toThrow(/must/),
  );
});

describe('a BufferPool', () => {
  it(`reuses a class of size, and shows nobody another's bytes`, () => {
    const pool = new BufferPool({ guard: guardOf(4096) });
    const first = pool.acquire(1000);
    const whole = new Uint8Array(first.buffer).fill(7);
    pool.release(first);
    const second = pool.acquire(513);
    expect([second.length, new Set(new Uint8Array(second.buffer))]).toEqual([513, new Set([0])]);
    second.fill(9);
    expect([first.length, whole[0]]).toEqual([0, undefined]);
    pool.acquire(512);
    expect(pool.stats).toEqual({ hits: 1, misses: 2, hitRate: 1 / 3, idleBytes: 0 });
  });

  it('refuses a second release, also once the memory has a new user, and a stranger', () => {
    const pool = new BufferPool();
    const first = pool.acquire(0);
    pool.release(first);
    const second = pool.acquire(10);
    for (const buffer of [first, second.subarray(1), Buffer.alloc(10)])
      expect(() => pool.release(buffer)).toThrow('released already, or is not one');
  });

  it('keeps to its budget, and gives idle buffers up for other work', () => {
    const guard = guardOf(2048);
    const pool = new BufferPool({ guard });
    const buffers = [pool.acquire(1024), pool.acquire(1024)];
    expect(() => pool.acquire(1)).toThrow('refused');
    for (const buffer of buffers) pool.release(buffer);
    expect([guard.stats.committed, guard.fits(2048)]).toEqual([2048, true]);
    guard.reserve(1000);
    expect([pool.stats.idleBytes, guard.stats.committed]).toEqual([1024, 1024]);
  });

  it('keeps no more idle than it may, and nothing that has been moved away', () => {
    const guard = guardOf(10_000);
    const pool = new BufferPool({ guard, maxIdleBytes: 300 });
    const buffers = [1, 1, 1, 301].map((bytes) => pool.acquire(bytes));
    expect(guard.stats.committed).toBe(3 * 256 + 301);
    structuredClone(buffers[0].buffer, { transfer: [buffers[0].buffer] });
    for (const buffer of buffers) pool.release(buffer);
    expect([pool.stats.idleBytes, guard.stats.committed]).toEqual([256, 256]);
  });

  it('makes room among its idle buffers for the sizes that are in use', () => {
    const pool = new BufferPool({ maxIdleBytes: 1024 });
    for (const bytes of [1024, 10, 10]) pool.release(pool.acquire(bytes));
    expect(pool.stats).toMatchObject({ hits: 1, idleBytes: 256 });
  });

  it('makes a buffer to measure where only that fits', () => {
    expect(new BufferPool({ guard: guardOf(1000) }).acquire(600).buffer.byteLength).toBe(600);
  });

  it('gets back the budget of a buffer that was dropped', async () => {
    const script = `const { BufferPool, ResourceGuard } = require('holdfast/kernels');
      const guard = new ResourceGuard();
      globalThis.pool = new BufferPool({ guard });
      pool.acquire(1000);
      const look = setInterval(() => (gc(), guard.stats.committed === 0 && (clearInterval(look), console.log('free'))), 5);`;
    expect(
      (await run(process.execPath, ['--expose-gc', '-e', script], { cwd: ROOT, timeout: 20_000 })).stdout,
    ).toBe('free\n');
  });
});
