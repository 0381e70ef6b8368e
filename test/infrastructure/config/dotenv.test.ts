import dotenv from 'dotenv';
import fc from 'fast-check';
import { Problems } from '../../../src/infrastructure/config/problems';
import { isOurs, parseDotenv } from '../../../src/infrastructure/config/syntax/dotenv';

function read(text) {
  const problems = new Problems();
  const variables = parseDotenv(text, '.env', problems);
  const values = Object.fromEntries(variables.map(({ name, value }) => [name, value]));
  return { variables, values, problems: problems.list() };
}
const byDotenv = (text) =>
  Object.fromEntries(Object.entries(dotenv.parse(text)).filter(([name]) => isOurs(name)));

const oneOf = fc.constantFrom;
const joined = (part, separator = '') => fc.array(part, { maxLength: 8 }).map((all) => all.join(separator));
const inTurn = (...parts) => fc.tuple(...parts).map((all) => all.join(''));

const OURS = oneOf('RESILIENCE_A', 'RESILIENCE_B', 'resilience_a', 'RESILIENCE_A.1', 'NODE_ENV');
const OTHERS = oneOf('DATABASE_URL', 'MY_RESILIENCE_A', 'a.b-c', 'exported');
const WORDS = ['retry(3)', ',', '#', '$HOME', 'é', '{a=1}', 'db/resilience_test'];

function assignment(name, inside) {
  const quoted = oneOf('"', "'", '`').chain((quote) =>
    joined(oneOf(...WORDS, ' ', '\n', '\\n', ...inside)).map((text) => quote + text + quote),
  );
  return inTurn(
    oneOf('', '  ', 'export ', '\texport  '),
    name,
    oneOf('=', ' = ', ': '),
    fc.oneof(joined(oneOf(...WORDS)), quoted),
    oneOf('', ' ', '#why', ' # RESILIENCE_B=off'),
  );
}

describe('a .env file', () => {
  it('gives the values that dotenv gives, each at the line where it was last set', () => {
    const entry = fc.oneof(
      OURS.chain((name) => assignment(oneOf(name), []).map((text) => ({ name, text }))),
      assignment(OTHERS, ['\nRESILIENCE_A=inside\n', '\nRESILIENCE_B words']).map((text) => ({ text })),
      oneOf('', '# RESILIENCE_A=off', 'some words', '[section]').map((text) => ({ text })),
    );
    const property = fc.property(fc.array(entry), (entries) => {
      const text = entries.map((each) => each.text).join('\n');
      const places = {};
      let line = 1;
      for (const { name, text } of entries) {
        if (name !== undefined) places[name] = `.env:${line} (${name})`;
        line += text.split('\n').length;
      }
      const { variables, values, problems } = read(text);
      expect(problems).toEqual([]);
      expect(values).toEqual(byDotenv(text));
      expect(Object.fromEntries(variables.map(({ name, where }) => [name, where]))).toEqual(places);
    });
    fc.assert(property, { seed: 1, numRuns: 3000 });
  });

  it('is refused or read as dotenv reads it, however it is garbled', () => {
    const line = inTurn(
      oneOf('', 'export ', '# ', 'x '),
      fc.oneof(OURS, OTHERS),
      oneOf('=', '= ', ': ', ' '),
      joined(oneOf('a', 'b', ' ', '"', "'", '`', '#', '=')),
    );
    const property = fc.property(joined(line, '\n'), (text) => {
      const { values, problems } = read(text);
      if (problems.length === 0) expect(values).toEqual(byDotenv(text));
    });
    fc.assert(property, { seed: 1, numRuns: 10_000 });
  });

  it.each([
    [String.raw`"retry(name=\"a\")"`, 'retry(name="a")'],
    [String.raw`"C:\\new\\a.yaml"`, String.raw`C:\new\a.yaml`],
    [String.raw`"C:\app\resilience.yaml"`, String.raw`C:\app\resilience.yaml`],
    [String.raw`C:\new\resilience.yaml`, String.raw`C:\new\resilience.yaml`],
  ])('reads the backslashes of %s as they were meant', (written, value) => {
    expect(read(`RESILIENCE_A=${written}`).values).toEqual({ RESILIENCE_A: value });
  });

  it('does not take the line after a colon for its value', () => {
    expect(read('Payments:\nRESILIENCE_A=1\nRESILIENCE_B:\ntoken=secret').values).toEqual({
      RESILIENCE_A: '1',
      RESILIENCE_B: '',
    });
  });

  it.each([
    'RESILIENCE_A="retry" token="secret"',
    'RESILIENCE_A=retry(3) token=secret',
    'RESILIENCE_A="retry(3\ntoken: secret"',
    'RESILIENCE_A="retry(3)\n  export token = secret"',
  ])('refuses %j without showing the other variable', (text) => {
    const { values, problems } = read(text);
    expect([values, problems.length]).toEqual([{}, 1]);
    expect(JSON.stringify(problems)).not.toContain('secret');
  });
});
