import { formatDuration } from '../../domain/duration';
import { compareData, isSealed } from '../../domain/options/checked-data';
import { isRecord, type Fields, type Rule } from '../../domain/options/rules';
import { checkPolicy } from '../../domain/policies/composition';
import { policyShapes } from '../../domain/policies/kinds';
import type { ResiliencePolicy } from '../../domain/policies/policy';
import { alternativesOf } from './reading/scalar-schemas';

type Options = Readonly<Record<string, unknown>>;

/** Stands for what only code can give. `parsePolicy` refuses it, so that it is never dropped unnoticed. */
const CODE = '<code>';

/** Writes a policy in the one-line form, leaving out its defaults. `parsePolicy` reads it back unless it holds code. */
export function describePolicy(policy: ResiliencePolicy<unknown>): string {
  const checked = checkPolicy(policy);
  return checked.kind === 'combine' && checked.policies.length > 1 && !checked.shared
    ? checked.policies.map(describe).join(', ')
    : describe(checked);
}

function describe(policy: ResiliencePolicy<unknown>): string {
  switch (policy.kind) {
    case 'none':
      return 'none';
    case 'combine':
      return `${policy.shared ? 'shared' : 'combine'}(${policy.policies.map(describe).join(', ')})`;
    case 'named':
      return `named(${[quote(policy.name), ...(policy.defaultPolicy ? [describe(policy.defaultPolicy)] : [])].join(', ')})`;
    default: {
      const fields = policyShapes.get(policy.kind);
      return `${policy.kind}(${fields === undefined ? CODE : describeOptions(fields, { ...policy })})`;
    }
  }
}

function describeOptions(fields: Fields, options: Options): string {
  const firstMissing = fields.shortForm.findIndex(
    (key) => options[key] === undefined || isRecord(options[key]),
  );
  const plain = fields.shortForm.slice(0, firstMissing < 0 ? undefined : firstMissing);
  const parts = [...plain, ...[...fields.rules.keys()].filter((key) => !plain.includes(key))].flatMap(
    (key) => {
      const [rule, value] = [fields.rules.get(key), options[key]];
      if (rule === undefined || value === undefined) return [];
      if (plain.includes(key)) return [describeValue(rule, value)];
      return isDefault(fields, key, value) ? [] : [`${key}=${describeValue(rule, value)}`];
    },
  );
  return parts.join(', ');
}

export function isDefault({ defaults }: Fields, key: string, value: unknown): boolean {
  const usual = defaults[key];
  return usual === value || (isSealed(usual) && isSealed(value) && compareData(usual, value) === 'same');
}

/** The options of the object or the backoff that a value is, if it is one. */
export function fieldsOf(rule: Rule<unknown>, value: unknown): Fields | undefined {
  if (!isRecord(value) || !isSealed(value)) return undefined;
  for (const { form } of alternativesOf(rule)) {
    if (form.type === 'object') return form.fields;
    if (form.type === 'tagged') return form.kinds.get(String(value.kind));
  }
  return undefined;
}

export function describeValue(rule: Rule<unknown>, value: unknown): string {
  const fields = fieldsOf(rule, value);
  if (fields !== undefined && isRecord(value)) {
    const inner = describeOptions(fields, value);
    return typeof value.kind === 'string' ? `${value.kind}(${inner})` : `{${inner}}`;
  }
  const form = alternativesOf(rule).find((each) => each.read(value) !== undefined)?.form;
  if (form === undefined) return CODE;
  if (form.type === 'list')
    return `[${(value as unknown[]).map((item) => describeValue(form.item, item)).join(', ')}]`;
  if (form.type === 'duration') return formatDuration(value as number);
  return typeof value === 'string' ? quote(value) : String(value);
}

export function quote(text: string): string {
  return /^[\w./-]+$/.test(text) ? text : JSON.stringify(text);
}
