import { http } from 'holdfast/adapters';
import { lifecycleHarness } from '../../support/lifecycle';

const failingWith = (status) => ({
  healthCheck: () => Promise.reject(Object.assign(new Error('no'), { status })),
});
const answering = (status) => ({
  adapter: http('http://127.0.0.1', { fetch: async () => new Response(null, { status }) }),
});

it.each([
  [failingWith, 429, true, 'degraded'],
  [answering, 429, true, 'degraded'],
  [failingWith, 401, true, 'unhealthy'],
  [answering, 503, true, 'unhealthy'],
  [failingWith, 429, false, 'unhealthy'],
])(
  'a check %p %i, with classify %s, finds its dependency %s',
  async (checked, status, classify, expected) => {
    const { lifecycle, start, statusOf } = lifecycleHarness({}, { classify });
    lifecycle.register({ name: 'api', critical: true, ...checked(status) });
    await start();
    expect([statusOf('api'), lifecycle.ready]).toEqual([expected, expected === 'degraded']);
    void lifecycle.shutdown();
  },
);
