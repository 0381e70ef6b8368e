import { run } from '../support/child-process';

it('the microservices example carries a deadline across the hop, and ends cleanly', async () => {
  const { status, stdout, stderr } = await run(process.execPath, ['build/examples/microservices/main.js']);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(stdout.match(/(?<=^ {2})\d{3}/gm)).toEqual(['200', '200', '504', '429']);
  const [quick, slow] = [/"hadMs":(\d+)/, /had (\d+) ms, and has stopped/].map((pattern) =>
    Number(stdout.match(pattern)[1]),
  );
  expect([quick > 500 && quick <= 3000, slow <= 500]).toEqual([true, true]);
  expect(stdout).toContain('holdfast_rejections_total{name="orders",reason="rate_limited"} 1');
  expect(stdout).toContain('holdfast_calls_total{name="lookups",outcome="success"} 1');
  expect(stdout).toContain('orders exits with 0 and stock with 0');
});
