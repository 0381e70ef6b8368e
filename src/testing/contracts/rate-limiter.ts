import { equal, ok } from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { RateLimiter } from '../../application/ports/rate-limiter';
import {
  rateLimit,
  rateLimitSettings,
  type RateLimitAlgorithm,
  type RateLimitSettings,
} from '../../domain/policies/rate-limit';
import { admitted, atOnce, lookalikes, suite, type Fixture } from './suite';

const DAY_MS = 86_400_000;

type Case = (
  fixture: Fixture<RateLimiter>,
  settings: (limit: number, period?: number) => RateLimitSettings,
) => Promise<void>;

function forEachAlgorithm(
  cases: Record<string, Case>,
): Record<string, (fixture: Fixture<RateLimiter>) => Promise<void>> {
  const algorithms: RateLimitAlgorithm[] = ['tokenBucket', 'fixedWindow', 'slidingLog', 'slidingCounter'];
  return Object.fromEntries(
    algorithms.flatMap((algorithm) =>
      Object.entries(cases).map(([name, check]) => [
        `${algorithm} ${name}`,
        (fixture: Fixture<RateLimiter>) =>
          check(fixture, (limit, period = DAY_MS) =>
            rateLimitSettings(rateLimit({ limit, period, algorithm })),
          ),
      ]),
    ),
  );
}

export const rateLimiterContract = suite<RateLimiter>(
  forEachAlgorithm({
    async 'admits exactly its limit, in order'({ store, id }, settings) {
      const allowance = (await store()).open(id, settings(3));
      ok(allowance.isIdle());
      equal(allowance.available(), 3);
      const answers = await atOnce(5, () => allowance.acquire(1));
      equal(answers.map((answer) => answer.admitted).join(), 'true,true,true,false,false');
      equal(allowance.available(), 0);
    },

    async 'takes all of a cost or none of it'({ store, id }, settings) {
      const allowance = (await store()).open(id, settings(5));
      ok((await allowance.acquire(3)).admitted);
      ok(!(await allowance.acquire(3)).admitted);
      equal(allowance.available(), 2);
      ok((await allowance.acquire(2)).admitted);
    },

    async 'admits again once the wait that it named has passed'({ store, id }, settings) {
      const allowance = (await store()).open(id, settings(2, 100));
      const refusal = (await atOnce(20, () => allowance.acquire(2))).at(-1);
      ok(
        refusal?.admitted === false && refusal.retryAfterMs !== undefined,
        'A refusal must have retryAfterMs',
      );
      ok(
        refusal.retryAfterMs > 0 && refusal.retryAfterMs <= 201,
        `${refusal.retryAfterMs} ms is no fair wait`,
      );
      await sleep(refusal.retryAfterMs + 5);
      ok((await allowance.acquire(2)).admitted);
    },

    async 'keeps what was used when its limit changes'({ store, id }, settings) {
      const allowance = (await store()).open(id, settings(3));
      await allowance.acquire(3);
      allowance.reconfigure(settings(5));
      equal(admitted(await atOnce(5, () => allowance.acquire(1))).length, 2);
    },

    async 'keeps names, partitions and settings apart'({ store, id }, settings) {
      const limiter = await store();
      const allowances = [
        ...lookalikes(id).map((each) => limiter.open(each, settings(1))),
        limiter.open(id, settings(1, 2 * DAY_MS)),
      ];
      for (const allowance of allowances) ok((await allowance.acquire(1)).admitted);
      for (const allowance of allowances) ok(!(await allowance.acquire(1)).admitted);
    },

    async 'frees nobody by being evicted'({ store, id }, settings) {
      const limiter = await store();
      let allowance = limiter.open(id, settings(1));
      await allowance.acquire(1);
      if (allowance.isIdle()) {
        allowance.dispose?.();
        allowance = limiter.open(id, settings(1));
      }
      ok(!(await allowance.acquire(1)).admitted);
    },
  }),
  forEachAlgorithm({
    async 'has one limit for two processes'({ store, id }, settings) {
      const allowances = [await store(), await store()].map((limiter) => limiter.open(id, settings(50)));
      const answers = await Promise.all(
        allowances.map((allowance) => atOnce(40, () => allowance.acquire(1))),
      );
      equal(admitted(answers.flat()).length, 50);
    },

    async 'shares nothing with the scope of the process'({ store, id }, settings) {
      for (const limiter of [await store(), await store()]) {
        ok((await limiter.open(id, { ...settings(1), scope: 'process' }).acquire(1)).admitted);
      }
    },
  }),
);
