import axios from 'axios';
import { policies } from 'holdfast';
import { isTransientError } from 'holdfast/http';
import pg from 'pg';
import { serve } from '../../support/loopback';
import { quickRetry, quietOrchestrator } from '../../support/loopback-calls';
import { freePort } from '../../support/servers/process';

const judged = (failing) => failing.then(() => 'no error', isTransientError);
const direct = axios.create({ proxy: false });

describe('isTransientError', () => {
  it(`judges axios's errors`, async () => {
    const { url } = await serve(
      ({ url }, response) => url !== '/hang' && response.writeHead(Number(url.slice(1))).end(),
    );
    const closed = `http://127.0.0.1:${await freePort()}`;
    const transient = [
      direct.get(`${url}/503`),
      direct.get(`${url}/429`),
      direct.get(closed),
      direct.get(`${url}/hang`, { timeout: 20 }),
    ];
    const lasting = [
      direct.get(`${url}/404`),
      direct.get(`${url}/501`),
      direct.get('nope'),
      direct.get(url, { signal: AbortSignal.abort() }),
    ];
    expect(await Promise.all([...transient, ...lasting].map(judged))).toEqual([
      true,
      true,
      true,
      true,
      false,
      false,
      false,
      false,
    ]);
  });

  it(`judges fetch's and pg's errors`, async () => {
    const port = await freePort();
    const failures = [
      fetch(`http://127.0.0.1:${port}`),
      new pg.Client({ host: '127.0.0.1', port }).connect(),
      fetch('nope'),
    ];
    expect(await Promise.all(failures.map(judged))).toEqual([true, true, false]);
    expect(isTransientError(new DOMException('', 'TimeoutError'))).toBe(true);
    const coded = (code) => Object.assign(new pg.DatabaseError('', 0, 'error'), { code });
    expect([coded('40P01'), coded('23505'), null, 'text'].map(isTransientError)).toEqual([
      true,
      false,
      false,
      false,
    ]);
  });

  it('serves as a predicate', async () => {
    const statuses = [503, 200];
    const { url } = await serve((_, response) => response.writeHead(statuses.shift()).end());
    const policy = policies.combine(quickRetry(2, { handleError: isTransientError }));
    expect((await quietOrchestrator().executeWithPolicy(policy, () => direct.get(url))).status).toBe(200);
  });
});
