import { policies } from 'holdfast';
import { onDuration } from '../../src/infrastructure/telemetry/snapshot';
import { fail, harness, ok, repeat } from '../support/harness';

it('durations are recorded under 10,000 names, and the rest under (other)', async () => {
  const { call, orchestrator } = harness();
  const names = [];
  onDuration(orchestrator, (_, { name }) => names.push(name));
  await repeat(10_002, (id) => call(policies.none(), ok, { name: `${id}` }));
  await call(policies.none(), ok, { name: '0' });
  expect(names.slice(-4)).toEqual(['9999', '(other)', '(other)', '0']);
});

it('a log line past the 100th in 10 s is counted as suppressed, and leaves the other level alone', async () => {
  const { outcome, clock, logger } = harness();
  const trip = (name) => outcome(policies.circuitBreaker(1), fail, { name });
  await repeat(101, (id) => trip(`${id}`));
  await clock.advance(9999);
  await trip('late');
  expect(await trip('late')).toBe('circuit_open');
  expect([logger.warn.mock.calls.length, logger.debug.mock.calls.length]).toEqual([100, 1]);
  await clock.advance(1);
  await trip('next');
  expect(logger.warn.mock.lastCall[1]).toMatchObject({ name: 'next', suppressed: 2 });
});
