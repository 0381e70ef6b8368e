import { rollingRestart } from '../support/rolling-restart';
import { describeWith } from '../support/servers/servers';

describeWith('haproxy', 'a rolling restart behind haproxy, under keep-alive load', () => {
  it('loses none of at least 20,000 requests, where a plain server.close() loses some', async () => {
    const [managed, plain] = [await rollingRestart(false), await rollingRestart(true)];
    expect(managed.sent).toBeGreaterThanOrEqual(20_000);
    expect(managed.failed).toBe(0);
    expect(plain.failed).toBeGreaterThan(0);
  }, 180_000);
});
