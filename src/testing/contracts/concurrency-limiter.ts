import { equal, ok } from 'node:assert/strict';
import type { ConcurrencyLimiter } from '../../application/ports/concurrency-limiter';
import { bulkhead, bulkheadSettings, type BulkheadSettings } from '../../domain/policies/bulkhead';
import { admitted, atOnce, eventually, lookalikes, suite } from './suite';

const slots = (maxConcurrent: number): BulkheadSettings =>
  bulkheadSettings(bulkhead({ maxConcurrent, scope: 'cluster' }));

export const concurrencyLimiterContract = suite<ConcurrencyLimiter>(
  {
    async 'hands out exactly its slots'({ store, id }) {
      const pool = (await store()).open(id, slots(3));
      equal(admitted(await atOnce(5, () => pool.acquire())).length, 3);
      equal(pool.running(), 3);
    },

    async 'has a slot again as soon as one is released'({ store, id }) {
      const pool = (await store()).open(id, slots(2));
      const [first] = admitted(await atOnce(2, () => pool.acquire()));
      await first?.release();
      equal(admitted(await atOnce(2, () => pool.acquire())).length, 1);
    },

    async 'is idle only while no slot is taken'({ store, id }) {
      const pool = (await store()).open(id, slots(1));
      ok(pool.isIdle());
      const slot = await pool.acquire();
      ok(slot.admitted && !pool.isIdle());
      await slot.release();
      await eventually(() => ok(pool.isIdle() && pool.running() === 0));
    },

    async 'counts the running work against a new size'({ store, id }) {
      const pool = (await store()).open(id, slots(2));
      const taken = admitted(await atOnce(2, () => pool.acquire()));
      pool.reconfigure(slots(3));
      taken.push(...admitted(await atOnce(3, () => pool.acquire())));
      equal(taken.length, 3);
      pool.reconfigure(slots(1));
      for (const slot of taken) {
        ok(!(await pool.acquire()).admitted);
        await slot.release();
      }
      ok((await pool.acquire()).admitted);
    },

    async 'keeps names, partitions and settings apart'({ store, id }) {
      const limiter = await store();
      for (const each of lookalikes(id)) ok((await limiter.open(each, slots(1)).acquire()).admitted);
      const larger = limiter.open(id, slots(2));
      equal(admitted(await atOnce(2, () => larger.acquire())).length, 2);
    },
  },
  {
    async 'has one set of slots for two processes, and says when to ask again'({ store, id }) {
      const [here, there] = [(await store()).open(id, slots(1)), (await store()).open(id, slots(1))];
      const slot = await here.acquire();
      const refusal = await there.acquire();
      ok(slot.admitted && !refusal.admitted);
      ok(
        (refusal.retryAfterMs ?? 0) > 0,
        'A refusal must have retryAfterMs, or a queue would never ask again',
      );
      await slot.release();
      await eventually(async () => ok((await there.acquire()).admitted));
    },

    async 'shares nothing with the scope of the process'({ store, id }) {
      for (const limiter of [await store(), await store()]) {
        ok((await limiter.open(id, { ...slots(1), scope: 'process' }).acquire()).admitted);
      }
    },
  },
);
