import { loadConfig } from 'holdfast/config';
import { scratchFolders } from '../../support/scratch';

const scratch = scratchFolders();
const load = (policy, env = {}) =>
  loadConfig({ file: scratch.write('.env', `NODE_ENV=production\nRESILIENCE_POLICY_SHOP=${policy}\n`), env });

describe('a .env file that says production, in a process that does not', () => {
  it('is refused if it would leave chaos on', () => {
    expect(() => load('retry(3), chaos(errorRate=1)')).toThrow(
      'stays on until the process itself has NODE_ENV=production',
    );
  });

  it.each([
    ['retry(3)', {}],
    ['chaos(errorRate=1, allowInProduction=true)', {}],
    ['chaos(errorRate=1)', { NODE_ENV: 'staging' }],
  ])('is taken with %s', (policy, env) => {
    expect(Object.keys(load(policy, env).policies)).toHaveLength(1);
  });
});
