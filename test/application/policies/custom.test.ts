import { createOrchestrator, policies } from 'holdfast';
import { fail, hang, harness, ok, repeat } from '../../support/harness';

describe(`a user's own kind of policy`, () => {
  it('is compiled once for equal policies, and nests like any other', async () => {
    const twice = jest.fn(({ suffix }) => ({
      execute: async (next, context) => `${await next(context)}${suffix}`,
    }));
    const { outcome } = harness({ strategies: { twice } });
    const policy = () =>
      policies.combine({ kind: 'twice', suffix: '!' }, policies.fallback({ value: 'spare' }));
    expect(await repeat(3, () => outcome(policy(), fail))).toEqual(Array(3).fill('spare!'));
    expect(twice).toHaveBeenCalledTimes(1);
  });

  it('keeps state by name and partition, carries it over, and can speak', async () => {
    const quota = (policy, environment) => {
      const states = environment.state({ limit: policy.limit }, (_, { limit }) => ({
        used: 0,
        limit,
        isIdle: () => false,
        reconfigure(settings) {
          this.limit = settings.limit;
        },
      }));
      return {
        execute(next, context) {
          const state = states.for(context);
          environment.emit({
            type: 'custom',
            name: environment.name,
            kind: 'quota',
            details: { used: state.used },
          });
          return state.used++ < state.limit ? next(context) : 'over';
        },
      };
    };
    const policy = (limit) => ({ kind: 'quota', limit, partitioned: true });
    const { outcome, orchestrator, events } = harness({
      strategies: { quota },
      policies: { service: policy(1) },
    });
    const said = events('custom');
    const ask = (partition) => outcome(policies.named('service'), ok, { partition });
    expect([await ask('a'), await ask('a'), await ask('b')]).toEqual(['ok', 'over', 'ok']);
    orchestrator.register('service', policy(3));
    expect([await ask('a'), await ask('a')]).toEqual(['ok', 'over']);
    expect(said.map(({ details }) => details.used)).toEqual([0, 1, 0, 2, 3]);
  });

  it('can cancel what is inside it, and a watcher that throws stops nothing', async () => {
    const impatient = () => ({
      execute(next, context) {
        const inner = context.derive();
        inner.watch(() => JSON.parse(''));
        const outcome = inner.race(next);
        inner.cancel({ cause: 'superseded', reason: 'enough' });
        return outcome;
      },
    });
    const { outcome, clock } = harness({ strategies: { impatient } });
    expect(await outcome(policies.combine({ kind: 'impatient' }, policies.timeout(5)), hang)).toBe('enough');
    expect(clock.pendingTimers).toBe(0);
  });

  it.each([
    ['throws', () => ({ execute: () => JSON.parse('{') }), 'JSON'],
    [
      'copies its context',
      () => ({ execute: (next, context) => next({ ...context }) }),
      'must pass on the context',
    ],
    ['is no strategy', () => ok, 'an object with an execute method'],
  ])('that %s fails the call, and frees what is around it', async (_, mine, message) => {
    const { call, orchestrator } = harness({ strategies: { mine } });
    await expect(call(policies.combine(policies.bulkhead(1), { kind: 'mine' }), ok)).rejects.toThrow(message);
    expect(orchestrator.bulkhead('service').stats.running).toBe(0);
  });

  it.each([
    [{ retry: ok }, 'cannot replace the built-in kind "retry"'],
    [{ combine: ok }, 'cannot replace'],
    [{ mine: {} }, 'strategies.mine must be a function'],
  ])('is refused at start-up as %p', (strategies, message) => {
    expect(() => createOrchestrator({ strategies })).toThrow(message);
  });
});
