// What must hold under any library's fake timers. `timers` has install(), advance(ms) and remove().
import assert from 'node:assert/strict';
import { setImmediate as realImmediate } from 'node:timers';
import load from '../holdfast.cjs';

const { backoff, createOrchestrator, policies } = load('holdfast');
const hang = () => new Promise(() => {});
const nextTurn = realImmediate;
const settle = () => new Promise((resolve) => nextTurn(resolve));
const failOnce = ({ attempt }) => (attempt === 1 ? Promise.reject(new Error()) : 'ok');

const WAITS = {
  timeout: (call) => call(policies.timeout(5000), hang),
  deadline: (call) => call(policies.none(), hang, { deadline: 5000 }),
  backoff: (call) => call(policies.retry({ backoff: backoff.fixed(5000) }), failOnce),
  hedge: (call) => call(policies.hedge(5000), ({ attempt }) => (attempt === 1 ? hang() : 'ok')),
  permit: (call, policy = policies.rateLimit({ limit: 1, period: 5000, maxWait: '1m' })) => (
    call(policy, () => 0),
    call(policy, () => 0)
  ),
  slot: (call, policy = policies.bulkhead({ maxConcurrent: 1, maxWait: 5000 })) => (
    call(policy, hang),
    call(policy, hang)
  ),
};

export async function checkFakeTimers(timers) {
  const orchestrator = createOrchestrator({ logger: { debug() {}, warn() {} } });
  const caller = (name) => (policy, work, options) =>
    orchestrator.executeWithPolicy(policy, work, { name, ...options }).catch(({ code }) => code);
  const pass = async (ms) => (await settle(), timers.advance(ms), settle());
  const limit = policies.rateLimit({ limit: 1, period: 50, maxWait: '1m' });
  await caller('before')(policies.timeout(1000), () => 0);

  for (const round of [1, 2]) {
    timers.install();
    try {
      for (const [name, start] of Object.entries(WAITS)) {
        let isOver = false;
        start(caller(`${name} ${round}`)).then(() => (isOver = true));
        await pass(4000);
        assert.equal(isOver, false, `The ${name} ended early`);
        await pass(1001);
        assert.equal(isOver, true, `The ${name} did not end`);
      }
      // One is left waiting when the fake timers go.
      for (let count = 0; count < 2; count++) caller(`left ${round}`)(limit, () => 0);
    } finally {
      timers.remove();
    }
    assert.equal(await caller('after')(policies.timeout(20), hang), 'timeout');
    assert.equal(await caller(`left ${round}`)(limit, () => 'ok'), 'ok');
  }
}
