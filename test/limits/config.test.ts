import { policies } from 'holdfast';
import { loadConfig, parsePolicy } from 'holdfast/config';
import { scratchFolders } from '../support/scratch';
import { expectBound } from './refusal';

const scratch = scratchFolders();
const load = (name, text) => loadConfig({ file: scratch.write(name, text), env: {} }).policies;

it('a file may have 1 MiB, and not a byte more', () =>
  expectBound(
    2 ** 20,
    (bytes) => load('r.yaml', 'policies: { a: none }\n#'.padEnd(bytes, 'x')),
    'larger than 1 MiB',
  ));

it('a one-line policy may have 1 MiB, and not a character more', () =>
  expectBound(2 ** 20, (length) => parsePolicy(`retry(name=${'x'.repeat(length - 12)})`), 'at most 1 MiB'));

it.each([
  ['number', 'retry(N)', '3.', policies.retry(3)],
  ['duration', 'timeout(Ns)', '3.', policies.timeout('3s')],
])('a %s may be written with 100 characters, and not 101', (kind, form, start, expected) =>
  expectBound(
    100,
    (length) => {
      const digits = start.padEnd(kind === 'number' ? length : length - 1, '0');
      expect(parsePolicy(form.replace('N', digits))).toEqual(expected);
    },
    'must be',
  ),
);

it(`a variable's name may nest 32 levels, and not 33`, () => {
  const nested = (levels) => () =>
    loadConfig({ env: { [`RESILIENCE_POLICY_A${'__X'.repeat(levels - 1)}`]: '1' } });
  expect(nested(32)).not.toThrow('nests more than');
  expect(nested(33)).toThrow('The name nests more than 32 levels');
});
