import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { backoff, ConfigurationError, createOrchestrator, policies, presets } from 'holdfast';
import { loadConfig, parsePolicy } from 'holdfast/config';
import { times } from '../../support/harness';
import { scratchFolders } from '../../support/scratch';

const { circuitBreaker, combine, retry, timeout } = policies;
const scratch = scratchFolders();

const load = (content, options = {}, name = 'resilience.yaml') =>
  loadConfig({ file: content === undefined ? undefined : scratch.write(name, content), env: {}, ...options })
    .policies;

/** The lines of the refusal, with files by their names alone. */
function problems(...given) {
  try {
    load(...given);
  } catch (error) {
    expect(error).toBeInstanceOf(ConfigurationError);
    return error.message
      .split('\n')
      .slice(1)
      .map((line) => line.trim().replace(/\S*case-\w+./g, ''));
  }
  throw new Error('It was not refused');
}

const YAML = `policies:
  payments:
    - retry: { maxAttempts: 3, backoff: { kind: exponential, initialDelay: 100ms } }
    - circuitBreaker: { failureThreshold: 5, recoveryTimeout: 30s }
    - timeout: 2s
  search: retry(2), timeout(500ms)
profiles:
  development:
    policies:
      payments: timeout(30s)
`;
const JSON_TEXT = JSON.stringify(
  {
    policies: {
      payments: [{ retry: 3 }, { circuitBreaker: [5, '30s'] }, 'timeout(2s)'],
      search: 'retry(2), timeout(500ms)',
    },
  },
  undefined,
  '\t',
);
const DOTENV =
  'RESILIENCE_POLICY_PAYMENTS=retry(3), circuitBreaker, timeout(2s)\nRESILIENCE_POLICY_SEARCH=retry(2), timeout(500ms)\n';
const CLEAN = {
  payments: combine(retry(3), circuitBreaker(), timeout('2s')),
  search: combine(retry(2), timeout(500)),
};

describe.each([
  ['resilience.yaml', YAML, '#'],
  ['resilience.json', JSON_TEXT, '//'],
  ['.env.production', DOTENV, '#'],
])('%s', (name, text, comment) => {
  const utf16 = (content) => Buffer.from(content, 'utf16le');

  it.each([
    ['as it is', text],
    ['with a byte-order mark', `\ufeff${text}`],
    ['in UTF-16', utf16(`\ufeff${text}`)],
    ['in big-endian UTF-16', utf16(`\ufeff${text}`).swap16()],
    ['in UTF-16 without a mark', utf16(text)],
    ['with CRLF', text.replaceAll('\n', '\r\n')],
    ['with CR', text.replaceAll('\n', '\r')],
    ['with comments', `${comment} it's "quoted\n${text.replaceAll('\n', ` ${comment} why: not\n`)}`],
    ['with a comment in Latin-1', Buffer.from(`${comment} café\n${text}`, 'latin1')],
    ['with no-break spaces', text.replaceAll(' ', '\u00a0')],
    ['with blank lines and no last line break', `\n\n${text.replaceAll('\n', '  \n\n').trimEnd()}`],
  ])('reads the same %s', (_, content) => {
    expect(load(content, {}, name)).toStrictEqual(CLEAN);
  });

  it.each([
    ['empty', ' \n', 'The file is empty'],
    ['binary', Buffer.from([1, 2, 0, 0, 3]), 'not text'],
    ['past 1 MiB', text + ' '.repeat(2 ** 20), 'larger than 1 MiB'],
  ])('is refused when it is %s', (_, content, message) => {
    expect(problems(content, {}, name)).toEqual([expect.stringMatching(`^${name}: .*${message}`)]);
  });
});

describe('a value as people write it', () => {
  const layer = (text) => load(`policies:\n  a:\n    - ${text}\n`).a;

  it.each([
    ...['5 s', '5S', '5sec', '"5 Seconds"', '5000 ms', '5_000ms', 'PT5S', '+5s'].map((text) => [text, 5000]),
    ...[
      ['1m30s', 90_000],
      ['1h 1min', 3_660_000],
      ['PT0.5S', 500],
      ['p1dT2h', 93_600_000],
      ['1.1s', 1100],
    ],
  ])('is the duration %s', (text, milliseconds) => {
    expect(layer(`timeout: ${text}`)).toEqual(timeout(milliseconds));
  });

  it.each([
    ['circuit-breaker: { failure-rate: 50% }', circuitBreaker({ failureRate: 0.5 })],
    [
      'CIRCUIT_BREAKER: { FAILURE_RATE: "0.5", Mode: OBSERVE }',
      circuitBreaker({ failureRate: 0.5, mode: 'observe' }),
    ],
    [
      'rate_limit: { limit: 1e3, algorithm: sliding-log, maxWait: 0 }',
      policies.rateLimit({ limit: 1000, algorithm: 'slidingLog' }),
    ],
    [`retry: { maxAttempts: '4', wrapExhausted: True }`, retry({ maxAttempts: 4, wrapExhausted: true })],
    ['retry: { maxAttempts: !!int 4.0, wrapExhausted: yes }', retry({ maxAttempts: 4, wrapExhausted: true })],
    [
      'timeout: { duration: 1s, cancel: off, name: no }',
      timeout({ duration: 1000, cancel: false, name: 'no' }),
    ],
    [
      'retry: { maxRetryAfter: 0, backoff: fixed(0) }',
      retry({ maxRetryAfter: 0, backoff: backoff.fixed(0) }),
    ],
    [
      'retry: { backoff: { kind: sequence, delays: [1s, 2s] } }',
      retry({ backoff: backoff.sequence([1000, 2000]) }),
    ],
    [
      'retry: { backoff: { initialDelay: 1s } }',
      retry({ backoff: backoff.exponential({ initialDelay: 1000 }) }),
    ],
    ['coalesce:', policies.coalesce()],
    ['standard: { timeout: 1s }', presets.standard({ timeout: '1s' })],
  ])('is %s', (text, expected) => {
    expect(layer(text)).toStrictEqual(expected);
  });

  it('may come through anchors and merges', () => {
    const text = `
      common:
        - &patient { max_attempts: 9, wrapExhausted: yes }
        - &tail [bulkhead(2), timeout(1s)]
      policies:
        a: [{ retry: { <<: *patient, maxAttempts: 4 } }, *tail]`;
    expect(load(text).a).toEqual(parsePolicy('retry(4, wrapExhausted=true), bulkhead(2), timeout(1s)'));
  });

  it('may be exported or quoted in a .env file, among variables that are none of our business', () => {
    const text = [
      'PASSWORD="never closed',
      `export RESILIENCE_POLICY_A = "retry(2)" # why`,
      'CERTIFICATE="one\nRESILIENCE_POLICY_HIDDEN=none\nthree"',
      'not a variable',
      `resilience_policy_b='retry(2),\n timeout(1s)'`,
      'RESILIENCE_POLICY_C= # unset',
    ].join('\n');
    expect(load(text, {}, 'service.env')).toEqual({ a: retry(2), b: combine(retry(2), timeout('1s')) });
  });
});

describe('precedence', () => {
  const timeoutOf = (...given) => load(...given).a.duration;
  const defaults = { a: timeout(1) };
  const file =
    'policies: { a: timeout(2ms) }\nprofiles: { Staging: { policies: { A: timeout(3ms) } }, other: {} }';

  it('rises from the defaults through the file and its profile to the environment', () => {
    expect(timeoutOf(undefined, { defaults })).toBe(1);
    expect(timeoutOf(file, { defaults })).toBe(2);
    expect(timeoutOf(file, { defaults, profile: 'staging' })).toBe(3);
    const env = { RESILIENCE_POLICY_A: `'timeout(4ms)'` };
    expect(timeoutOf(file, { defaults, profile: 'staging', env })).toBe(4);
    expect(timeoutOf(file, { env: { RESILIENCE_POLICY_A__TIMEOUT: '5ms', ...env } })).toBe(5);
  });

  it.each([
    [{ NODE_ENV: 'staging' }, 3],
    [{ NODE_ENV: 'test' }, 2],
    [{ NODE_ENV: 'staging', RESILIENCE_PROFILE: 'other' }, 2],
    [
      {
        NODE_ENV: 'staging',
        RESILIENCE_PROFILE: '',
        RESILIENCE_POLICY_A: ' ',
        RESILIENCE_POLICY_A__TIMEOUT: '',
      },
      3,
    ],
  ])('with %j picks the timeout of %i ms', (env, expected) => {
    expect(timeoutOf(file, { env })).toBe(expected);
  });

  it(`finds the file through a variable or a URL, and puts a .env file's variables below the process's`, () => {
    const yaml = scratch.write('resilience.yaml', file);
    const lines = 'RESILIENCE_CONFIG=resilience.yaml\nNODE_ENV=staging\nRESILIENCE_POLICY_B=retry(2)';
    const dotenv = scratch.write('.env', lines, path.dirname(yaml));
    expect(loadConfig({ file: pathToFileURL(yaml), env: {} }).policies).toEqual({ a: timeout(2) });
    const env = { RESILIENCE_CONFIG: dotenv, RESILIENCE_POLICY_B__RETRY: '7' };
    expect(loadConfig({ env }).policies).toEqual({ a: timeout(3), b: retry(7) });
  });

  it('starts from a set of presets on request', () => {
    expect(load('presets: development\npolicies: { cache: timeout(1s) }')).toEqual(
      presets.development({ cache: timeout('1s') }),
    );
    expect(load(undefined, { env: { RESILIENCE_PRESETS: 'production' } })).toEqual(presets.production());
  });

  it(`lets a variable reach an operation's default, however its name is spelt`, async () => {
    const orchestrator = createOrchestrator(
      loadConfig({ env: { RESILIENCE_POLICY_USER_SERVICE: 'timeout(1h)' } }),
    );
    const left = await orchestrator.executeOperation({
      operationId: 'users',
      resiliencePolicy: () => policies.named('user-service', timeout('1m')),
      execute: ({ deadline }) => deadline.remaining(),
    });
    expect(left).toBeGreaterThan(60_000);
  });
});

describe('changing one field', () => {
  const handleError = () => true;
  const defaults = {
    'user-service': combine(
      timeout('9s'),
      retry({ handleError, backoff: backoff.linear() }),
      circuitBreaker(),
      timeout('1s'),
    ),
  };
  const changed = (variables) => {
    const env = Object.fromEntries(
      Object.entries(variables).map(([name, value]) => [`RESILIENCE_POLICY_USER_SERVICE__${name}`, value]),
    );
    return load(undefined, { defaults, env })['user-service'].policies;
  };

  it('keeps the rest of a policy made in code, predicates included', () => {
    const [total, retrying, , attempt] = changed({
      RETRY__MAX_ATTEMPTS: '5',
      RETRY__BACKOFF__MAX_DELAY: '1s',
      TIMEOUT_2: '2s',
    });
    expect(retrying).toEqual(
      retry({ handleError, maxAttempts: 5, backoff: backoff.linear({ maxDelay: '1s' }) }),
    );
    expect([total, attempt]).toEqual([timeout('9s'), timeout('2s')]);
  });

  it('takes fields that are valid only together, and drops what they displace', () => {
    const [, retrying, breaker] = changed({
      CIRCUIT_BREAKER__FAILURE_RATE: '25%',
      CIRCUIT_BREAKER__WINDOW__CALLS: '20',
      RETRY__BACKOFF__KIND: 'fixed',
      RETRY__BACKOFF__DELAY: '1s',
    });
    expect([retrying.backoff, breaker]).toEqual([
      backoff.fixed('1s'),
      circuitBreaker({ failureRate: 0.25, window: { calls: 20 } }),
    ]);
  });

  it('keeps the other fields of a backoff that stays of its kind', () => {
    const own = { a: retry({ backoff: backoff.linear({ maxDelay: '5s' }) }) };
    expect(
      load(undefined, { defaults: own, env: { RESILIENCE_POLICY_A__RETRY__BACKOFF: 'linear' } }),
    ).toEqual(own);
  });

  it('keeps predicates past a source that has no such layer', () => {
    const env = { RESILIENCE_POLICY_USER_SERVICE: 'retry(4)' };
    expect(load('policies: { userService: timeout(1s) }', { defaults, env })['user-service']).toMatchObject({
      handleError,
    });
  });

  it('works from a file too, and predicates outlast even a replacement', () => {
    expect(
      load('policies: { userService: { retry: 7 } }', { defaults })['user-service'].policies,
    ).toMatchObject([{}, { maxAttempts: 7, handleError }, {}, {}]);
    expect(load('policies: { userService: retry(2) }', { defaults })).toEqual({
      'user-service': retry({ maxAttempts: 2, handleError }),
    });
  });

  it.each([
    [
      { RETRY__MAX_ATEMPTS: '5' },
      'RETRY__MAX_ATEMPTS: retry has no key "MAX_ATEMPTS". Did you mean "maxAttempts"?',
    ],
    [{ HEDGE__DELAY: '1s' }, 'has no "HEDGE" to change: it has timeout, retry, circuitBreaker, timeout'],
    [{ TIMEOUT: '1s' }, 'say TIMEOUT_1 for the outermost, up to TIMEOUT_2'],
    [{ TIMEOUT_3: '1s' }, 'has no "TIMEOUT_3" to change'],
    [{ RETRY: '2', RETRY__MAX_ATTEMPTS: '3' }, 'is given twice'],
    [{ RETRY__MAXATTEMPTS: '2', RETRY__MAX_ATTEMPTS: '3' }, 'is the same variable'],
    [{ CIRCUIT_BREAKER__SLOW_CALL__RATE: '1' }, 'slowCall.duration is required'],
    [{ CIRCUIT_BREAKER__MINIMUM_CALLS: '1' }, 'MINIMUM_CALLS: circuitBreaker.minimumCalls has no effect'],
    [{ ['A__'.repeat(40)]: '1' }, 'nests more than 32 levels'],
  ])('refuses %j', (variables, message) => {
    expect(() => changed(variables)).toThrow(message);
  });
});

describe('a refusal', () => {
  it('names every problem at once, each with its place, its value and what is allowed', () => {
    const text = `policies:
      a:
        - retry: { maxAttempts: 6O, maxAtempts: 1 }
        - bulkhead: { maxConcurrent: -1, max_concurrent: 2, maxQueue: NaN }
        - circuitBreaker:
            failureRate: 50
            slowCall: { duration: 30 }
            halfOpenCalls:
      b:
        - rateLimit: 1,500
        - __proto__: 1
      c: named(d)\nprofiles: { unused: { policies: { e: timeot(1s) } } }`;
    const env = {
      RESILIENCE_PROFILE: 'unsued',
      RESILIENCE_POLICY_F__RETRY: '1',
      RESILIENCE_POLICY_G: 'retry(1.5)',
    };
    expect(problems(text, { env })).toEqual(
      [
        /^RESILIENCE_PROFILE: There is no profile "unsued". Did you mean "unused"/,
        /^resilience.yaml:3: retry has no key "maxAtempts". Did you mean "maxAttempts"/,
        /^resilience.yaml:3: retry.maxAttempts must be a whole number from 1, got "6O"/,
        /^resilience.yaml:4: "max_concurrent" is given twice: "maxConcurrent" at resilience.yaml:4/,
        /^resilience.yaml:4: bulkhead.maxConcurrent must be a whole number from 1, got "-1"/,
        /^resilience.yaml:4: bulkhead.maxQueue must be a whole number from 0, got "NaN"/,
        /^resilience.yaml:6: circuitBreaker.failureRate must be .* got "50". Say 50% or 0.5$/,
        /^resilience.yaml:7: circuitBreaker.slowCall.duration must be .* got "30".* say 30s or 30ms$/,
        /^resilience.yaml:7: circuitBreaker.slowCall.rate is required/,
        /^resilience.yaml:8: circuitBreaker.halfOpenCalls must be a whole number from 1, got nothing/,
        /^resilience.yaml:10: rateLimit.limit must be .* got "1,500".* say 1500 or 1.5$/,
        /^resilience.yaml:11: There is no policy or preset "__proto__"/,
        /^resilience.yaml:13: There is no policy or preset "timeot". Did you mean "timeout"/,
        /^RESILIENCE_POLICY_G: retry.maxAttempts must be a whole number from 1, got "1.5"/,
        /^RESILIENCE_POLICY_F__RETRY: There is no policy "f" to change/,
        /^resilience.yaml:12: No policy is registered as "d"/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
  });

  const bomb = times(12, (n) => `l${n}: &l${n} [${times(9, () => (n === 0 ? 'x' : `*l${n - 1}`))}]`).join(
    '\n',
  );
  const aliasTower = times(40, (n) => `l${n}: &l${n} [${n === 0 ? 'x' : `*l${n - 1}`}]`).join('\n');

  it.each([
    ['# nothing yet', 'The file is empty'],
    ['---\n', 'The file is empty'],
    ['policies:', ':1: policies must be a mapping, or {} for an empty one, got nothing'],
    ['policies: { a: }', 'The policy is empty'],
    ['policies: { a: [] }', 'The policy is empty'],
    ['policies: { a: {} }', 'names no policy'],
    ['policies:\n  a:\n    - retry\n    -\n', ':4: This item of the list is empty'],
    ['policies: { a: { retry: 2, timeout: 1s } }', 'Layers go in a list'],
    ['policies:\n  a:\n    - retry:\n      maxAttempts: 2', ':4: "maxAttempts" stands beside "retry"'],
    ['policies: { a: none, A: none }', '"A" is given twice'],
    ['policies: { a: named(b), b: named(a) }', 'refers to itself'],
    ['policies: { __proto__: none }', 'cannot be the name of a policy'],
    ['policies: { a: retry(__proto__=1) }', 'retry has no key "__proto__"'],
    ['policies: { a: rateLimit(1.500) }', 'say 1500 or 1'],
    ['policies: { a: timeout(P1M) }', 'got "P1M"'],
    ['policies: { a: timeout(30s1m) }', 'got "30s1m"'],
    ['policies: { a: [{ timeout: "0,5s" }] }', 'say 0.5s'],
    ['policies: { a: [{ rateLimit: { limit: 1, algorithm: slidinglg } }] }', 'Did you mean slidingLog?'],
    ['policies: { a: [{ retry: { backoff: { kind: cubic } } }] }', 'retry.backoff has no kind "cubic"'],
    ['policies: { a: [{ retry: { backoff: 1s } }] }', 'must be a backoff of kind fixed, linear'],
    [Buffer.from('policies: { café: none }', 'latin1'), 'save the file as UTF-8'],
    ['__proto__: { policies: {} }', 'The file has no key "__proto__"'],
    ['polices: { a: &a none }', 'Did you mean "policies"?'],
    ['resilience: { policies: { a: &a none, b: *a } }', 'The file has no key "resilience"'],
    ['policies: { a: retry(2), timeout(1s) }', 'put a policy that has commas in quotes'],
    [`policies: [${','.repeat(900_000)}]`, 'between two commas'],
    [`policies: { a: '${'none,'.repeat(99_999)}none' }`, 'at most 64 policies'],
    ['presets: prod', 'presets must be production or development, got "prod"'],
    ['version: 2', 'This release reads version 1 of the format, got "2"'],
    ['- retry', 'The file must be a mapping'],
    ['policies:\n\ta: none', ':2: This is not valid YAML or JSON'],
    ['policies: { a: !!js/function x }', 'Unresolved tag'],
    ['policies: {}\n---\npolicies: {}', ':2: A second YAML document'],
    ['policies: &a { b: *a }', 'No anchor "a" is complete'],
    ['policies: { <<: none }', 'can merge only a mapping'],
    ['policies: { [a]: none }', 'A key must be plain text'],
    ['['.repeat(500_000), 'nests more than 32 levels'],
    ['- '.repeat(500_000), 'nests more than 32 levels'],
    [aliasTower, 'nests more than 32 levels'],
    [bomb, 'Aliases expand the file by more than 4 MiB'],
    [`policies:\n${times(10_001, (n) => ` p${n}: none`).join('\n')}`, 'At most 10000 policies'],
  ])('of a wrong file says why (%#)', (text, message) => {
    expect(problems(text)[0]).toContain(message);
  });

  it('stops at a hundred problems', () => {
    expect(problems(`policies:\n${times(5000, (n) => ` p${n}: wrong`).join('\n')}`)).toHaveLength(100);
  });

  it('of a file that is not there names it, and blames no variable for that', () => {
    const env = {
      RESILIENCE_CONFIG: 'missing.yaml',
      RESILIENCE_PROFILE: 'a',
      RESILIENCE_POLICY_A__RETRY: '1',
    };
    expect(problems(undefined, { env })).toEqual(['missing.yaml: There is no such file']);
    expect(problems(undefined, { file: scratch.folder() })).toEqual([
      expect.stringContaining('This is a folder'),
    ]);
  });

  it.each([
    ['RESILIENCE_POLICY_A=retry(3),\n  timeout(2s)', 'ends with a comma'],
    ['declare -x RESILIENCE_POLICY_A=retry(3)', 'must be NAME=value'],
    ['export TOKEN=secret RESILIENCE_POLICY_A=retry(3)', 'with one variable'],
    ['export RESILIENCE_POLICY_A=retry(3) TOKEN=secret', 'runs on into another variable'],
    ['RESILIENCE_POLICY_A="retry(3)\nTOKEN=secret\nB=x"', 'runs on into another variable'],
    ['RESILIENCE_CONFIG_FILE=secret', 'Did you mean RESILIENCE_CONFIG?'],
    ['RESILIENCE_PAYMENTS__RETRY=secret', 'Did you mean RESILIENCE_POLICY_<NAME>?'],
    ['RESILIENCE_DEPENDENCY_DB=secret', 'must go on to a field'],
    ['RESILIENCE_LIFECYCLE__SHUTDOWN__DELAY=5', 'say 5s or 5ms'],
  ])('of the .env file %j says why, and shows no secret', (text, message) => {
    expect(problems(text, {}, '.env')).toEqual([expect.stringContaining(message)]);
    expect(problems(text, {}, '.env').join()).not.toContain('secret');
  });

  it('echoes no variable that is not ours, and not the value of one that nearly is', () => {
    const env = {
      DATABASE_URL: 'secret',
      RESILIENCE_SERVICE_HOST: 'secret',
      RESILIENCE_PROFIL: 'secret',
      RESILIENCE_POLICIES_A: 'secret',
    };
    const text = 'TOKEN="secret\nsecret words\nRESILIENCE_POLICY_A retry\nRESILIENCE_POLICY_B="retry" secret';
    expect(problems(text, { env }, '.env')).toEqual([
      'RESILIENCE_POLICIES_A: There is no such variable. Did you mean RESILIENCE_POLICY_<NAME>?',
      'RESILIENCE_PROFIL: There is no such variable. Did you mean RESILIENCE_PROFILE?',
      '.env:3: This line must be NAME=value, with one variable',
      '.env:4 (RESILIENCE_POLICY_B): The quotes must close at the end of the value',
    ]);
    expect(problems('TOKEN=secret', {}, 'settings.txt').join()).not.toContain('secret');
  });

  it.each([
    [{ flie: 'a' }, 'Did you mean "file"?'],
    [{ defaults: { a: 'retry(3)' } }, 'defaults["a"]: The policy must be a policy'],
    [{ defaults: { a: policies.fallback({ value: 1 }) } }, 'holds a fallback'],
    [{ defaults: { ab: retry(), 'a-b': retry() } }, 'only in letter case or separators'],
    [{ profile: 'a' }, 'There is no profile "a"'],
  ])('covers the options %j', (options, message) => {
    expect(() => load(undefined, options)).toThrow(message);
  });
});
