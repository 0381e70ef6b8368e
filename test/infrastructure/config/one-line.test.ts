import fc from 'fast-check';
import { backoff, ConfigurationError, policies, presets } from 'holdfast';
import { describePolicy, parsePolicy } from 'holdfast/config';
import { policyShapes } from '../../../src/domain/policies/kinds';

const { circuitBreaker, combine, named, none, retry, timeout } = policies;

describe('parsePolicy', () => {
  it.each([
    ['retry', retry()],
    ['none', none()],
    [' retry( 4 ) ,\n timeout( 1 s ) ', combine(retry(4), timeout('1s'))],
    ['retry(maxAttempts=4)', retry(4)],
    ['RETRY({ max_attempts: "4" })', retry(4)],
    ['circuit-breaker(5,500ms)', circuitBreaker(5, 500)],
    ['circuitBreaker(2, linear(initialDelay=1s))', circuitBreaker(2, backoff.linear({ initialDelay: '1s' }))],
    [
      'retry(backoff=sequence(1s, 5s, jitter=full))',
      retry({ backoff: backoff.sequence([1000, 5000], { jitter: 'full' }) }),
    ],
    ['retry(backoff={kind=fixed, delay=0})', retry({ backoff: backoff.fixed(0) })],
    ['retry(backoff=linear)', retry({ backoff: backoff.linear() })],
    ['hedge(delay={percentile=99.9%})', policies.hedge({ delay: { percentile: 0.999 } })],
    [`chaos(errorRate=7%, error='no, (really)')`, policies.chaos({ errorRate: 0.07, error: 'no, (really)' })],
    ['combine(retry), named(base, timeout(1s))', combine(combine(retry()), named('base', timeout(1000)))],
    [
      'standard(timeout=2s, retry={maxAttempts=4})',
      presets.standard({ timeout: '2s', retry: { maxAttempts: 4 } }),
    ],
    [
      'presets.externalApi(rateLimit={maxWait=0}, retry=off)',
      presets.externalApi({ rateLimit: { maxWait: 0 }, retry: false }),
    ],
    ['database', presets.database()],
    ['rateLimit.perMinute(600)', presets.rateLimit.perMinute(600)],
    ['rateLimit.perSecond(6)', presets.rateLimit.perSecond(6)],
    ['rateLimit.burst(5, 50)', presets.rateLimit.burst(5, 50)],
    ...['retry', 'circuitBreaker', 'bulkhead'].flatMap((family) =>
      Object.entries(presets[family]).map(([member, make]) => [
        `${family}.${member}(name=a)`,
        make({ name: 'a' }),
      ]),
    ),
  ])('reads %j', (text, expected) => {
    expect(parsePolicy(text)).toStrictEqual(expected);
  });

  it.each([
    ['', 'The policy is empty'],
    ['retry(3', 'needs a comma or ")" at its end'],
    ['retry(3))', 'needs a comma at character 9'],
    ['retry(3) timeout(1s)', 'needs a comma at character 10'],
    ['retry(3),', 'ends with a comma'],
    ['retry(,)', 'needs a value at character 7'],
    ['retry(name=a, 3)', 'needs key=value'],
    ['retry=3', 'a value outside brackets'],
    ['retry(3, 4)', 'retry takes only maxAttempts without a key, got "4"'],
    ['retry(3, maxAttempts=4)', 'is given twice'],
    ['coalesce(1)', 'takes no value without a key'],
    ['rateLimit(1,500)', 'say 1500 or 1.5'],
    ['rateLimit.burst(5)', 'burst is required'],
    ['retry(name="\\x")', `JSON's escapes`],
    ['retry(handleError=() => true)', 'needs a value'],
    ['retry(3, handleError=<code>)', 'can be given only in code'],
    ['process.exit(1)', 'There is no policy or preset "process.exit"'],
    ['constructor', 'There is no policy or preset'],
    ['reconnect', 'A reconnect can be given only in code'],
    ['named()', 'named takes a name'],
    ['combine(a=1)', 'no keys'],
    ['retry(0), timeout(5)', /from 1, got "0"\n.*say 5s or 5ms/],
    ['combine('.repeat(33), 'nests more than 32 levels'],
    ['x'.repeat(2 ** 20 + 1), 'at most 1 MiB'],
    [7, 'must be a string'],
  ])('refuses what is wrong (%#)', (text, message) => {
    expect(() => parsePolicy(text)).toThrow(ConfigurationError);
    expect(() => parsePolicy(text)).toThrow(message);
  });

  it('gives a policy or a ConfigurationError for any text, and nothing else', () => {
    const words = [...policyShapes.values()].flatMap((shape) => [shape.label, ...shape.rules.keys()]);
    const piece = fc.oneof(
      fc.constantFrom(...words, 'combine', 'named', 'standard', 'fixed', 'sequence', 'kind', '__proto__'),
      fc.constantFrom(...'((()))[]{},,===:"\' .%-', '1', '0', '5s', '1e999', '1e999s', 'PT', 'yes'),
    );
    const call = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        piece,
        tie('call'),
        tie('list').map((list) => `{${list}}`),
        tie('list').map((list) => `[${list}]`),
      ),
      list: fc
        .array(fc.tuple(fc.option(fc.constantFrom(...words)), tie('value')), { maxLength: 3 })
        .map((pairs) => pairs.map((pair) => pair.filter(Boolean).join('=')).join()),
      call: fc.tuple(piece, tie('list')).map(([name, list]) => `${name}(${list})`),
    })).call;
    const property = fc.property(
      fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: piece }), call),
      (text) => {
        try {
          return typeof parsePolicy(text).kind === 'string';
        } catch (error) {
          return error instanceof ConfigurationError;
        }
      },
    );
    fc.assert(property, { seed: 1, numRuns: 10_000 });
  });
});

describe('describePolicy', () => {
  it.each([
    [combine(retry(3), circuitBreaker(), timeout(1500)), 'retry(3), circuitBreaker(5, 30s), timeout(1.5s)'],
    [retry({ backoff: backoff.fixed('90s'), name: 'a, b' }), 'retry(3, backoff=fixed(90s), name="a, b")'],
    [
      circuitBreaker({ failureRate: 0.5, window: { calls: 9 } }),
      'circuitBreaker(failureRate=0.5, window={calls=9})',
    ],
    [timeout(() => 1), 'timeout(<code>)'],
    [policies.fallback({ value: 'secret' }), 'fallback(<code>)'],
    [{ kind: 'bulkhead', maxConcurrent: 2, maxWait: '1h' }, 'bulkhead(2, maxWait=1h)'],
  ])('writes %j', (policy, text) => {
    expect(describePolicy(policy)).toBe(text);
  });

  /** Any value that a rule may allow, or undefined if only code can give one. */
  function valuesOf({ form }) {
    const { min, max = 1e12 } = form.range ?? {};
    switch (form.type) {
      case 'count':
        return fc.oneof(fc.integer({ min, max: 99 }), fc.integer({ min, max }));
      case 'number':
      case 'rate':
        return fc.double({ min, max, noNaN: true });
      case 'duration':
        return fc.oneof(
          fc.nat(9999),
          fc.nat(999).map((n) => n * 100),
          fc.nat(9999).map((n) => n * 60_000),
          fc.double({ min: 0, max: 9e15 }),
        );
      case 'flag':
        return fc.boolean();
      case 'text':
        return fc.oneof(fc.string({ unit: 'binary', minLength: 1 }), fc.string({ minLength: 1 }));
      case 'choice':
        return fc.constantFrom(...form.choices);
      case 'either': {
        const writable = form.rules.map(valuesOf).filter(Boolean);
        return writable.length > 0 ? fc.oneof(...writable) : undefined;
      }
      case 'list':
        return fc.array(valuesOf(form.item), { minLength: 1, maxLength: 4 });
      case 'object':
        return optionsOf(form.fields);
      case 'tagged':
        return fc.oneof(
          ...[...form.kinds].map(([kind, fields]) =>
            optionsOf(fields).map((options) => ({ kind, ...options })),
          ),
        );
    }
  }

  function optionsOf({ rules, required }) {
    const entries = [...rules].map(([key, rule]) => [key, valuesOf(rule)]).filter(([, values]) => values);
    const seldom = (values) => fc.oneof({ arbitrary: fc.constant(undefined), weight: 2 }, values);
    return fc.record(
      Object.fromEntries(
        entries.map(([key, values]) => [key, required.includes(key) ? values : seldom(values)]),
      ),
      { noNullPrototype: true },
    );
  }

  const madeBy = (shape) =>
    optionsOf(shape)
      .map((options) => {
        try {
          return shape.make(options);
        } catch {
          return undefined;
        }
      })
      .filter(Boolean);
  const writable = [...policyShapes.values()].filter(({ label }) => label !== 'reconnect');

  it.each(writable)('is read back as an equal $label', (shape) => {
    const property = fc.property(
      madeBy(shape),
      (policy) => void expect(parsePolicy(describePolicy(policy))).toEqual(policy),
    );
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  it('is read back as an equal nest of combinations and names', () => {
    const { nest } = fc.letrec((tie) => ({
      nest: fc.oneof(
        { maxDepth: 4 },
        fc.constantFrom(none(), retry(2), timeout(5)),
        fc.array(tie('nest'), { maxLength: 3 }).map((members) => combine(members)),
        fc
          .tuple(fc.string({ minLength: 1 }), fc.option(tie('nest'), { nil: undefined }))
          .map((given) => named(...given)),
      ),
    }));
    fc.assert(
      fc.property(nest, (policy) => void expect(parsePolicy(describePolicy(policy))).toEqual(policy)),
      { seed: 1, numRuns: 500 },
    );
  });
});
