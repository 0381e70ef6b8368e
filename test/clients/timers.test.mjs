import assert from 'node:assert/strict';
import { createHook } from 'node:async_hooks';
import { describe, it, mock } from 'node:test';
import v8 from 'node:v8';
import vm from 'node:vm';
import fc from 'fast-check';
import sinon from 'sinon';
import { startVitest } from 'vitest/node';
import load from './holdfast.cjs';
import { checkFakeTimers } from './support/fake-timer-checks.mjs';

const { backoff, createOrchestrator, policies } = load('holdfast');

describe(
  'every timer obeys the fake timers, and works again when they are removed:',
  { timeout: 120_000 },
  () => {
    for (const options of [undefined, { apis: ['setTimeout'] }]) {
      it(`node:test with ${JSON.stringify(options)}`, () =>
        checkFakeTimers({
          install: () => mock.timers.enable(options),
          advance: (ms) => mock.timers.tick(ms),
          remove: () => mock.timers.reset(),
        }));
    }

    for (const options of [undefined, { toFake: ['setTimeout', 'clearTimeout'] }]) {
      it(`sinon with ${JSON.stringify(options)}`, () => {
        let clock;
        // Node's test runner needs its own ticks and microtasks.
        const install = () =>
          (clock = sinon.useFakeTimers(
            options ?? {
              toFake: [
                'setTimeout',
                'clearTimeout',
                'setImmediate',
                'clearImmediate',
                'Date',
                'performance',
                'hrtime',
              ],
            },
          ));
        return checkFakeTimers({ install, advance: (ms) => clock.tick(ms), remove: () => clock.restore() });
      });
    }

    it('vitest', async () => {
      const options = {
        root: import.meta.dirname,
        include: ['support/*.vitest.mjs'],
        watch: false,
        cache: false,
        reporters: ['dot'],
      };
      const vitest = await startVitest('test', [], options, { server: { ws: false } });
      await vitest.close();
      assert.deepEqual(
        vitest.state.getFiles().map(({ result }) => result.state),
        ['pass'],
      );
    });
  },
);

it('any stack destroys every async resource that it has made, however its calls end', async () => {
  const layer = fc.constantFrom(
    policies.timeout(2),
    policies.timeout('1h'),
    policies.retry({ backoff: backoff.fixed(1) }),
    policies.hedge(1),
    policies.bulkhead({ maxConcurrent: 1, maxWait: 2 }),
    policies.rateLimit({ limit: 1, period: 1, maxWait: 3 }),
  );
  const works = [() => 1, () => Promise.reject(new Error()), () => new Promise(() => {})];
  const live = new Set();
  let made = 0;
  const hook = createHook({
    init: (id, type) => type === 'HoldfastTimer' && (made++, live.add(id)),
    destroy: (id) => live.delete(id),
  }).enable();
  const property = fc.asyncProperty(fc.array(layer, { minLength: 1, maxLength: 4 }), async (layers) => {
    const orchestrator = createOrchestrator();
    await Promise.allSettled(
      works.map((work) =>
        orchestrator.executeWithPolicy(policies.combine(layers), work, { name: 'a', deadline: 10 }),
      ),
    );
    for (let turn = 0; turn < 3; turn++) await new Promise(setImmediate);
    assert.equal(live.size, 0);
  });
  await fc.assert(property, { seed: 1, numRuns: 50 }).finally(() => hook.disable());
  assert.ok(made > 150);
});

it('calls with a timeout leave no context behind in cls-hooked', async () => {
  // Loading it changes how the process tracks promises, so it comes last.
  const { default: cls } = await import('cls-hooked');
  const namespace = cls.createNamespace('requests');
  const orchestrator = createOrchestrator();
  const call = () => orchestrator.executeWithPolicy(policies.timeout('1h'), () => namespace.get('id'));
  for (let id = 0; id < 2000; id++)
    assert.equal(await namespace.runAndReturn(() => (namespace.set('id', id), call())), id);
  v8.setFlagsFromString('--expose-gc');
  for (let turn = 0; turn < 5; turn++) (vm.runInNewContext('gc')(), await new Promise(setImmediate));
  const { size } = namespace._contexts;
  cls.destroyNamespace('requests');
  assert.ok(size < 100, `${size} contexts are kept`);
});
