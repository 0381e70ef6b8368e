import path from 'node:path';
import manifest from '../../package.json';
import { Terminal } from '../../src/presentation/cli/terminal';
import { ROOT, run } from '../support/child-process';
import { times } from '../support/harness';
import { scratchFolders } from '../support/scratch';

const scratch = scratchFolders();
const BIN = path.join(ROOT, manifest.bin.holdfast);

const GOOD = `policies:
  payments:
    - retry: { maxAttempts: 3 }
    - named: base
  base: timeout(2s)
  hasty: timeout(1s), retry(2, backoff=fixed(0)), timeout(1s)
profiles:
  development:
    policies:
      base: timeout(30s)
`;

function holdfast(args, { text = GOOD, env = {}, files = {} } = {}) {
  const cwd = scratch.folder();
  for (const [name, content] of Object.entries({ 'r.yaml': text, ...files }))
    scratch.write(name, content, cwd);
  return run(process.execPath, [BIN, ...args.split(' ')], { cwd, env });
}

describe('holdfast check', () => {
  it('prints the resolved policies and their warnings, without colour in a pipe', async () => {
    expect(await holdfast('check r.yaml --profile development')).toEqual({
      status: 0,
      stderr: '',
      stdout: `payments  retry(3), named(base)
base      timeout(30s)
hasty     timeout(1s), retry(2, backoff=fixed(0)), timeout(1s)
          warning: The total timeout of 1s is shorter than the 2s that its attempts may take.
          warning: The retry has no jitter, so callers that fail together come back together.

OK: 3 policies, 2 warnings, profile development
`,
    });
  });

  it('prints JSON, and finds its file through the environment', async () => {
    const { stdout } = await holdfast('check --json', { env: { RESILIENCE_CONFIG: 'r.yaml' } });
    expect(JSON.parse(stdout)).toMatchObject({
      ok: true,
      files: ['r.yaml'],
      profile: null,
      policies: {
        base: {
          description: 'timeout(2s)',
          policy: { duration: 2000 },
          worstCase: { milliseconds: 2000, calls: 1 },
        },
      },
    });
  });

  it('exits with 1 and every problem, as lines or as JSON', async () => {
    const given = {
      text: 'policies:\n  a: timeout(30)\n',
      env: { RESILIENCE_POLICY_B: 'retri', SECRET: 'hunter2' },
    };
    expect(await holdfast('check r.yaml', given)).toEqual({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(
        /^r.yaml:2: .*say 30s or 30ms\nRESILIENCE_POLICY_B: .*"retry"\?\n\nRefused: 2 problems\n$/,
      ),
    });
    const { status, stdout } = await holdfast('check r.yaml --json', given);
    expect([status, JSON.parse(stdout)]).toMatchObject([
      1,
      { ok: false, problems: [{ where: 'r.yaml:2' }, { where: 'RESILIENCE_POLICY_B' }] },
    ]);
  });

  it.each([
    ['check', 'There is no configuration'],
    ['check missing.yaml', 'missing.yaml: There is no such file'],
    ['check r.yaml -c r.yaml', 'Name the file once'],
    ['check r.yaml --defaults missing.js', 'missing.js could not be loaded'],
    ['check r.yaml --jsn', 'Did you mean --json?'],
    ['chekc', 'Did you mean check?'],
    ['explain paymnets r.yaml', 'Did you mean "payments"?'],
  ])('says what is wrong with "%s", and shows no stack', async (args, message) => {
    const { status, stderr } = await holdfast(args);
    expect([status, stderr]).toEqual([1, expect.stringContaining(message)]);
    expect(stderr).not.toMatch(/^\s+at /m);
  });

  it.each([
    ['d.cjs', 'module.exports = { defaults: DEFAULTS };'],
    ['d.mjs', 'export const defaults = DEFAULTS;'],
  ])('takes the policies made in code from %s', async (file, code) => {
    const files = { [file]: code.replace('DEFAULTS', `{ a: { kind: 'retry', handleError: () => true } }`) };
    const { stdout } = await holdfast(`check r.yaml --defaults ${file}`, {
      text: 'policies: { a: { retry: 5 } }',
      files,
    });
    expect(stdout).toContain('a  retry(5, handleError=<code>)');
  });

  it('keeps a name from steering the terminal', async () => {
    const { stdout } = await holdfast('check r.yaml', { text: 'policies: { "a\\e[2J\\nOK": none }' });
    expect(stdout).toContain('a\\u001b[2J\\u000aOK  none');
  });

  it('ends quietly when its reader does', async () => {
    const file = scratch.write('r.yaml', `policies:\n${times(5000, (n) => ` p${n}: standard`).join('\n')}`);
    const result = await run('sh', ['-c', '"$0" "$1" check "$2" | head -c 2', process.execPath, BIN, file]);
    expect(result).toEqual({ status: 0, stdout: 'p0', stderr: '' });
  });
});

describe('holdfast explain', () => {
  const env = { RESILIENCE_POLICY_PAYMENTS__RETRY__BACKOFF__INITIAL_DELAY: '1s' };

  it('draws the nesting, with the source of each value and the worst case', async () => {
    expect((await holdfast('explain payments -c r.yaml -p development', { env })).stdout)
      .toBe(`payments (profile development)
└─ retry                                 r.yaml:3
   │  maxAttempts           3            r.yaml:3
   │  backoff               exponential  default
   │  backoff.initialDelay  1s           RESILIENCE_POLICY_PAYMENTS__RETRY__BACKOFF__INITIAL_DELAY
   │  backoff.multiplier    2            default
   │  backoff.maxDelay      30s          default
   │  backoff.jitter        full         default
   │  maxRetryAfter         1m           default
   │  wrapExhausted         false        default
   └─ timeout                            r.yaml:10
      │  duration           30s          r.yaml:10
      │  cancel             true         default
      └─ the work

Worst case: 93s, and 3 calls to the dependency.
An error that asks for a longer wait, through retryAfterMs, adds to that.
`);
  });

  it('warns as check does, and speaks JSON too', async () => {
    expect((await holdfast('explain hasty r.yaml')).stdout).toContain('warning: The total timeout');
    const { layers, worstCase } = JSON.parse(
      (await holdfast('explain a r.yaml --json', { text: 'policies: { a: retry.aggressive }' })).stdout,
    );
    expect(worstCase).toEqual({ milliseconds: null, calls: 5 });
    expect(layers[0].settings[0]).toEqual({
      option: 'maxAttempts',
      value: '5',
      source: 'preset retry.aggressive at r.yaml:1',
    });
  });
});

describe('holdfast', () => {
  afterEach(() => jest.restoreAllMocks());

  it('has --help and --version', async () => {
    expect(await holdfast('--help')).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/check .*\n[^]*explain /),
    });
    expect(await holdfast('--version')).toMatchObject({ status: 0, stdout: `${manifest.version}\n` });
  });

  it.each([
    [{}, '\u001b[31mno\u001b[0m'],
    [{ NO_COLOR: '' }, '\u001b[31mno\u001b[0m'],
    [{ NO_COLOR: '1' }, 'no'],
    [{ TERM: 'dumb' }, 'no'],
  ])('on a terminal with %j paints %j', (env, painted) => {
    jest.replaceProperty(process, 'env', env);
    expect(new Terminal({ isTTY: true }).paint('red', 'no')).toBe(painted);
  });
});
