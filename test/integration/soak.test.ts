import { ROOT, run } from '../support/child-process';

it('the built package comes through a short soak', async () => {
  const result = await run(process.execPath, ['--expose-gc', 'test/soak/run.js', '--calls', '100000'], {
    cwd: ROOT,
  });
  expect(result).toMatchObject({
    status: 0,
    stderr: '',
    stdout: expect.stringContaining('Every call settled once'),
  });
}, 60_000);
