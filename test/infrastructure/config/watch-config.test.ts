import fs from 'node:fs';
import path from 'node:path';
import { policies } from 'holdfast';
import { watchConfig } from 'holdfast/config';
import { runScript } from '../../support/child-process';
import { controlled, fail, harness, ok, summaries, times } from '../../support/harness';
import { scratchFolders } from '../../support/scratch';
import { eventually } from '../../support/servers/process';

const scratch = scratchFolders();
const watchers = [];
afterEach(() => watchers.splice(0).forEach((watcher) => watcher.close()));

const fileWith = (a, b = 2) => `policies:\n  a: timeout(${a}ms)\n  b: timeout(${b}ms)\n`;

function watching(text, options = {}) {
  const test = harness();
  const file = options.file ?? scratch.write('resilience.yaml', text);
  const [onReload, onError] = [jest.fn(), jest.fn()];
  const watcher = watchConfig(test.orchestrator, {
    file,
    env: {},
    interval: 5,
    settleTime: '1h',
    onReload,
    onError,
    ...options,
  });
  watchers.push(watcher);
  const timeoutOf = (name) =>
    test.call(policies.named(name, policies.timeout(99)), ({ deadline }) => deadline.remaining());
  return {
    ...test,
    file,
    watcher,
    onReload,
    onError,
    timeouts: () => Promise.all(['a', 'b'].map(timeoutOf)),
    replace(content) {
      fs.writeFileSync(`${file}.new`, content);
      fs.renameSync(`${file}.new`, file);
    },
    reloaded: (count = 1) => eventually(() => expect(onReload).toHaveBeenCalledTimes(count)),
    logged: (message, reason) =>
      eventually(() =>
        expect(test.logger.warn).toHaveBeenCalledWith(
          message,
          expect.objectContaining({ reason: expect.stringContaining(reason) }),
        ),
      ),
  };
}

describe('watchConfig', () => {
  it('registers at once, and follows a write in place and then one rename after another', async () => {
    const { file, replace, reloaded, timeouts, logger, onReload } = watching(fileWith(1));
    expect(await timeouts()).toEqual([1, 2]);
    for (const [index, save] of [(text) => fs.writeFileSync(file, text), replace, replace].entries()) {
      save(fileWith(10 + index));
      await reloaded(index + 1);
      expect(await timeouts()).toEqual([10 + index, 2]);
    }
    expect(logger.warn).toHaveBeenLastCalledWith('Reloaded the configuration', {
      changed: ['a'],
      removed: [],
    });
    expect(onReload).toHaveBeenLastCalledWith({
      policies: { a: policies.timeout(12), b: policies.timeout(2) },
    });
  });

  it(`follows a ConfigMap's swapped link`, async () => {
    const mount = scratch.folder();
    const publish = (version) => {
      fs.mkdirSync(path.join(mount, `..${version}`));
      scratch.write('resilience.yaml', fileWith(version), path.join(mount, `..${version}`));
      fs.symlinkSync(`..${version}`, path.join(mount, '..data_tmp'));
      fs.renameSync(path.join(mount, '..data_tmp'), path.join(mount, '..data'));
      fs.rmSync(path.join(mount, `..${version - 1}`), { recursive: true, force: true });
    };
    publish(1);
    fs.symlinkSync('..data/resilience.yaml', path.join(mount, 'resilience.yaml'));
    const { reloaded, timeouts } = watching(undefined, { file: path.join(mount, 'resilience.yaml') });
    for (const version of [2, 3]) {
      publish(version);
      await reloaded(version - 1);
      expect(await timeouts()).toEqual([version, 2]);
    }
  });

  it('keeps an open breaker open, and running and queued calls going', async () => {
    const text = (size) => `policies:\n  a: circuitBreaker(${size})\n  b: bulkhead(${size}, maxQueue=5)\n`;
    const { outcome, run, replace, reloaded, clock } = watching(text(1));
    const work = controlled();
    await outcome(policies.named('a'), fail);
    const calls = times(3, () => run(policies.named('b'), work));
    replace(text(3));
    await reloaded();
    work.attempts.forEach(({ resolve }) => resolve('ok'));
    await clock.advance(0);
    expect([await outcome(policies.named('a'), ok), ...summaries(calls)]).toEqual([
      'circuit_open',
      'ok',
      'ok',
      'ok',
    ]);
  });

  it('sends an operation back to its default when its policy leaves the file', async () => {
    const { replace, reloaded, timeouts } = watching(fileWith(1), { settleTime: 0 });
    replace('policies:\n  a: timeout(1ms)\n');
    await reloaded();
    expect(await timeouts()).toEqual([1, 99]);
  });

  it.each([
    ['wrong in one policy of two', fileWith(7, 0), 'resilience.yaml:3: timeout.duration'],
    ['no YAML', 'policies: [', 'not valid YAML'],
    ['empty', '', 'The file is empty'],
    ['gone', undefined, 'There is no such file'],
  ])('keeps the last good configuration, and says why, while the file is %s', async (_, text, reason) => {
    const { file, replace, reloaded, timeouts, logged, onError } = watching(fileWith(1));
    if (text === undefined) fs.rmSync(file);
    else replace(text);
    await logged('Kept the last good configuration', reason);
    expect(await timeouts()).toEqual([1, 2]);
    replace(fileWith(5));
    await reloaded();
    expect([await timeouts(), onError.mock.calls.length]).toEqual([[5, 2], 1]);
  });

  it.each([
    [
      'in the middle of a value',
      'policies:\n  a:\n    - retry: 15\n',
      'policies:\n  a:\n    - retry: 1',
      'middle of a line',
    ],
    ['before its end marker', `${fileWith(1)}... # end\n`, fileWith(7), 'lacks the "..."'],
  ])('refuses a valid file that stops %s', async (_, whole, part, reason) => {
    const { file, logged, onReload } = watching(whole, { settleTime: 0 });
    fs.renameSync(file, `${file}~`);
    fs.writeFileSync(file, part);
    await logged('Kept the last good configuration', reason);
    expect(onReload).not.toHaveBeenCalled();
  });

  it('refuses a .env file that has lost all of our variables, and waits for a file that one names', async () => {
    const file = scratch.write('.env', 'RESILIENCE_POLICY_A=timeout(1ms)\n');
    const { replace, logged, reloaded, timeouts } = watching(undefined, { file });
    replace('<html>502 Bad Gateway</html>\n');
    await logged('Kept the last good configuration', `none of Holdfast's variables`);
    replace('RESILIENCE_CONFIG=later.yaml\n');
    await logged('Kept the last good configuration', 'There is no such file');
    scratch.write('later.yaml', fileWith(7), path.dirname(file));
    await reloaded();
    expect(await timeouts()).toEqual([7, 2]);
  });

  it('holds back the first lines of a file until the rest arrives', async () => {
    const { file, logged, reloaded, timeouts } = watching(fileWith(1));
    fs.writeFileSync(file, 'policies:\n  a: timeout(7ms)\n');
    await logged('Holding back a configuration that may be half written', 'fewer lines');
    expect(await timeouts()).toEqual([1, 2]);
    fs.appendFileSync(file, '  b: timeout(8ms)\n');
    await reloaded();
    expect(await timeouts()).toEqual([7, 8]);
  });

  it('takes a shorter file for whole once it has settled', async () => {
    const { file, reloaded, timeouts } = watching(fileWith(1), { settleTime: 50 });
    fs.writeFileSync(file, 'policies:\n  a: timeout(7ms)\n');
    await reloaded();
    expect(await timeouts()).toEqual([7, 99]);
  });

  it('goes on after a callback throws, and stops when it is closed', async () => {
    const onReload = jest.fn(() => JSON.parse(''));
    const { file, replace, watcher, timeouts } = watching(fileWith(1), { onReload });
    for (const count of [1, 2]) {
      replace(fileWith(10 + count));
      await eventually(() => expect(onReload).toHaveBeenCalledTimes(count));
    }
    watcher.close();
    const witness = watching(undefined, { file, interval: 20 });
    replace(fileWith(50));
    await witness.reloaded();
    expect(await timeouts()).toEqual([12, 2]);
  });

  it('refuses to start on a wrong file, or with none', () => {
    expect(() => watching(fileWith(0))).toThrow('timeout.duration');
    expect(() => watchConfig(harness().orchestrator, { env: {} })).toThrow('no file to watch');
    expect(() => watchConfig({ file: 'a' })).toThrow('must be an orchestrator');
  });

  it('does not keep the process alive', async () => {
    const env = { RESILIENCE_CONFIG: scratch.write('resilience.yaml', fileWith(1)) };
    const result = await runScript(`require('holdfast/config').watchConfig(createOrchestrator());`, { env });
    expect(result).toEqual({ status: 0, stdout: '', stderr: '' });
  });
});
