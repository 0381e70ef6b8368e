import Ajv from 'ajv';
import { parse } from 'yaml';
import shipped from '../../../config.schema.json';
import { configJsonSchema } from '../../../src/infrastructure/config/json-schema';
import { CONFIG_SAMPLES, readPage } from '../../support/samples';

describe('the JSON Schema', () => {
  const validate = new Ajv({ strictTypes: false }).compile(shipped);

  it('that ships is the one that the options give: run "npm run update:schema"', () => {
    expect(shipped).toEqual(JSON.parse(JSON.stringify(configJsonSchema())));
  });

  it.each([
    ...CONFIG_SAMPLES,
    readPage('examples/payments/resilience.yaml'),
    'policies: { a: [{ coalesce: }, { hedge: { delay: { percentile: 95% } } }, { standard: { retry: false } }] }',
    'x-shared: 1\npresets: production\npolicies: { a: [{ circuitBreaker: [5, 30s] }, { retry: { backoff: fixed(0) } }] }',
  ])('accepts a right file (%#)', (text) => {
    validate(parse(text));
    expect(validate.errors).toBeNull();
  });

  it.each([
    'polices: {}',
    'policies: { a: [{ retyr: 3 }] }',
    'policies: { a: [{ retry: { maxAtempts: 3 } }] }',
    'policies: { a: [{ retry: 0 }] }',
    'policies: { a: [{ timeout: 30 }] }',
    'policies: { a: [{ circuitBreaker: { failureRate: 50 } }] }',
    'policies: { a: [{ retry: { backoff: { kind: fixed, multiplier: 2 } } }] }',
  ])('marks %s', (text) => {
    expect(validate(parse(text))).toBe(false);
  });
});
