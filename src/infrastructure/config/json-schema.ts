import { z } from 'zod';
import { kernelFields } from '../../domain/kernels/kernel-config';
import { dependencyFields, lifecycleFields } from '../../domain/lifecycle/settings';
import type { Fields, Rule } from '../../domain/options/rules';
import { describeValue } from './describe-policy';
import { alternativesOf, expectation, scalarSchema } from './reading/scalar-schemas';
import { POLICY_SETS, VOCABULARY } from './reading/vocabulary';
import { FORMAT_VERSION } from './sources/document';

const anyOf = (schemas: z.ZodType[]): z.ZodType =>
  schemas.length === 1 && schemas[0] ? schemas[0] : z.union(schemas);

// The same schema for the same rules, so that the JSON Schema has each once.
const known = new Map<object, z.ZodType>();

function once(key: object, build: () => z.ZodType): z.ZodType {
  const schema = known.get(key) ?? build();
  known.set(key, schema);
  return schema;
}

function valueSchemas(rule: Rule<unknown>): z.ZodType[] {
  return alternativesOf(rule).flatMap((each): z.ZodType[] => {
    const { form } = each;
    if (form.type === 'object') return [optionsSchema(form.fields)];
    if (form.type === 'list')
      return [
        z
          .array(anyOf(valueSchemas(form.item)))
          .min(1)
          .max(form.maxLength),
      ];
    if (form.type !== 'tagged') return [scalarSchema(each)?.clean ?? z.never()];
    const byKind = (): z.ZodType[] =>
      [...form.kinds].map(([kind, fields]) => objectOf(fields).extend({ kind: z.literal(kind).optional() }));
    const oneLine = z.string().regex(new RegExp(`^(${[...form.kinds.keys()].join('|')})`));
    return [once(form, () => z.union([...byKind(), oneLine]))];
  });
}

// No option is required, since a mapping may change just one field of a policy from another source.
function objectOf({ rules, defaults }: Fields): z.ZodObject {
  const entries = [...rules].flatMap(([key, rule]) => {
    const schemas = valueSchemas(rule);
    const usual =
      schemas.length === 0 || defaults[key] === undefined || defaults[key] === Infinity
        ? ''
        : ` Default: ${describeValue(rule, defaults[key])}.`;
    return schemas.length === 0
      ? []
      : [
          [
            key,
            anyOf(schemas)
              .optional()
              .describe(`Takes ${expectation(rule)}.${usual}`),
          ] as const,
        ];
  });
  return z.strictObject(Object.fromEntries(entries));
}

function optionsSchema(fields: Fields): z.ZodType {
  return once(fields.rules, () => objectOf(fields));
}

function layerSchema(fields: Fields): z.ZodType {
  const short = fields.rules.get(fields.shortForm[0] ?? '');
  const list = z.array(z.unknown()).max(fields.shortForm.length);
  return z
    .union([optionsSchema(fields), ...(short === undefined ? [] : [...valueSchemas(short), list]), z.null()])
    .optional();
}

/** The JSON Schema of a configuration file in its usual spelling, for editors. */
export function configJsonSchema(): object {
  const line = z.string().min(1).describe('One or more policies, the outermost first: retry(3), timeout(2s)');
  const layers = z
    .object({
      ...Object.fromEntries([...VOCABULARY].map(([word, { fields }]) => [word, layerSchema(fields)])),
      named: z.union([z.string(), z.array(z.unknown())]).optional(),
      shared: z.union([line, z.array(z.unknown())]).optional(),
      combine: z.array(z.unknown()).optional(),
    })
    // A second layer of one kind is changed as timeout_2.
    .meta({ additionalProperties: false, patternProperties: { '_\\d+$': {} } });
  const member = z.union([line, layers, z.array(z.unknown())]);
  const section = {
    classify: z
      .boolean()
      .optional()
      .describe(`Makes every policy tell a caller's mistake and throttling from an outage.`),
    presets: z.enum([...POLICY_SETS.keys()]).optional(),
    lifecycle: optionsSchema(lifecycleFields).optional(),
    dependencies: z.record(z.string(), optionsSchema(dependencyFields)).optional(),
    kernels: z.record(z.string(), optionsSchema(kernelFields)).optional(),
    policies: z.record(z.string(), z.union([line, z.array(member).min(1), layers])).optional(),
  };
  const file = z
    .object({
      $schema: z.string().optional(),
      version: z.literal(FORMAT_VERSION).optional(),
      ...section,
      profiles: z.record(z.string(), z.strictObject(section)).optional(),
    })
    .meta({ title: 'Holdfast configuration', additionalProperties: false, patternProperties: { '^x-': {} } });
  return z.toJSONSchema(file, { target: 'draft-7', reused: 'ref' });
}
