import { run } from '../support/child-process';

it('the fraud example stops a runaway pattern, and keeps its state', async () => {
  const { status, stdout, stderr } = await run(process.execPath, ['build/examples/fraud/main.js']);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(stdout.match(/(?<=^A payment of ).*/gm)).toEqual([
    '400: accept, with 400 spent in all',
    '300: not scored: timeout',
    '700: review, with 1100 spent in all',
  ]);
  expect(stdout).toContain('its worker is replaced');
});
