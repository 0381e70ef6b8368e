import fs from 'node:fs';
import path from 'node:path';
import { CheckpointError, fileCheckpoints } from 'holdfast/lifecycle';
import { ok, times } from '../support/harness';
import { lifecycleHarness } from '../support/lifecycle';
import { scratchFolders } from '../support/scratch';
import { expectBound } from './refusal';

const scratch = scratchFolders();
const numbered = (count) => Object.fromEntries(times(count, (id) => [`n${id}`, id]));

it('a lifecycle may have 1,000 dependencies, and no more', () =>
  expectBound(
    1000,
    (count) => lifecycleHarness({ dependencies: times(count, (id) => ({ name: `n${id}` })) }),
    'at most 1000 dependencies',
  ));

it('a failover group may have 1,000 members, and no more', () =>
  expectBound(
    1000,
    (count) =>
      lifecycleHarness().lifecycle.failover({ name: 'group', resources: numbered(count), healthCheck: ok }),
    '1 to 1000 names',
  ));

it('a recovery may have 100 steps, and no more', () =>
  expectBound(
    100,
    (count) =>
      lifecycleHarness().lifecycle.supervise({
        name: 'consumer',
        run: ok,
        recovery: times(count, () => ({ kind: 'restart' })),
      }),
    '1 to 100 items',
  ));

describe(`a check's report`, () => {
  async function reportOf(answer) {
    const healthCheck = () => ({ status: 'degraded', ...answer });
    const { lifecycle, start } = lifecycleHarness({ dependencies: [{ name: 'db', healthCheck }] });
    await start();
    return lifecycle.health().dependencies.db;
  }

  it('shows 3 levels of details, and hides a fourth', async () => {
    const { details } = await reportOf({ details: { a: { b: { value: 1, deeper: { value: 2 } } } } });
    expect(details).toEqual({ a: { b: { value: 1, deeper: '[hidden]' } } });
  });

  it('keeps the first 20 members of an object or an array', async () => {
    const { details } = await reportOf({ details: { object: numbered(21), array: times(21, Number) } });
    expect(details).toEqual({ object: numbered(20), array: times(20, Number) });
  });

  it('keeps the first 200 characters of a string, and of the reason', async () => {
    const kept = 'x'.repeat(200);
    const report = await reportOf({ reason: `${kept}y`, details: { text: `${kept}y` } });
    expect(report).toMatchObject({ reason: kept, details: { text: kept } });
  });
});

it('a checkpoint file past 64 MiB is not read', async () => {
  const folder = scratch.folder();
  const store = fileCheckpoints(folder);
  await store.save('orders', { version: 1, state: 1 });
  fs.truncateSync(path.join(folder, fs.readdirSync(folder)[0]), 64 * 2 ** 20 + 1);
  const loading = store.load('orders');
  await expect(loading).rejects.toThrow(CheckpointError);
  await expect(loading).rejects.toThrow('larger than 64 MiB');
});
