import fs from 'node:fs';
import { backoff, policies } from 'holdfast';
import { describePolicy, loadConfig, parsePolicy, watchConfig } from 'holdfast/config';
import { failing, harness } from '../../support/harness';
import { scratchFolders } from '../../support/scratch';
import { eventually } from '../../support/servers/process';

const scratch = scratchFolders();
const load = (text, env = {}) => loadConfig({ file: scratch.write('resilience.yaml', text), env });

async function attemptsAtA404({ outcome }) {
  const work = failing(Infinity, Object.assign(new Error('missing'), { status: 404 }));
  await outcome(policies.retry({ backoff: backoff.fixed(0) }), work);
  return work.mock.calls.length;
}

describe('classify in a configuration', () => {
  it('reaches the orchestrator', async () => {
    expect(await attemptsAtA404(harness(load('classify: true\n')))).toBe(1);
    expect(load('policies: {}\n')).toStrictEqual({ policies: {} });
  });

  it('is overruled by a profile, and that by a variable', () => {
    const text = 'classify: yes\nprofiles:\n  old: { classify: false }\n  other: {}\n';
    const envs = [
      { RESILIENCE_PROFILE: 'other' },
      { RESILIENCE_PROFILE: 'old' },
      { RESILIENCE_PROFILE: 'old', RESILIENCE_CLASSIFY: 'on' },
    ];
    expect(envs.map((env) => load(text, env).classify)).toEqual([true, false, true]);
  });

  it('is refused with its line unless it is a flag', () => {
    expect(() => load('policies: {}\nclassify: maybe\n')).toThrow(
      /:2.*classify must be true or false, got "maybe"/s,
    );
  });

  it.each(['classify', 'classifier'])('leaves %s free to hold an anchor', (key) => {
    expect(load(`${key}: &slow timeout(9s)\npolicies:\n  a: *slow\n`)).toEqual({
      policies: { a: policies.timeout('9s') },
    });
  });

  it('can be said of one layer', () => {
    const line = 'retry(3, only=unapplied, classify=true)';
    expect(describePolicy(parsePolicy(line))).toBe(line);
  });

  it('follows a file that is watched', async () => {
    const test = harness();
    const file = scratch.write('resilience.yaml', 'classify: true\n');
    const onReload = jest.fn();
    const watcher = watchConfig(test.orchestrator, { file, env: {}, interval: 5, onReload });
    try {
      expect(await attemptsAtA404(test)).toBe(1);
      fs.writeFileSync(file, 'classify: false\n');
      await eventually(() => expect(onReload).toHaveBeenCalled());
      expect(await attemptsAtA404(test)).toBe(3);
    } finally {
      watcher.close();
    }
  });
});
