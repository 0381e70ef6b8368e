import { fold } from '../options/fold';
import { plainOptions } from '../options/plain-options';
import { isRecord, type Fields, type Rule } from '../options/rules';
import { launchShape, type LaunchOptions } from './launch-options';

/** Launch options by kernel name, from a file or the environment. They take precedence over those in code. */
export type KernelConfig = Readonly<
  Record<string, Omit<LaunchOptions, 'policy' | 'data' | 'recovery' | 'migrate'>>
>;

const needsCode = ({ form }: Rule<unknown>): boolean =>
  form.type === 'code' || (form.type === 'list' && needsCode(form.item));

/** The launch options as a file may give them. It can name the others only to be told that they need code. */
export const kernelFields: Fields = {
  label: 'kernel',
  rules: new Map(
    [...launchShape.rules].map(([key, rule]) => [
      key,
      needsCode(rule) ? { ...rule, form: { type: 'code' } } : rule,
    ]),
  ),
  defaults: launchShape.defaults,
  required: [],
  shortForm: [],
};

export const kernelConfigRule: Rule<KernelConfig> = {
  expected: 'what loadKernelConfig() returns',
  form: { type: 'code' },
  read: (value) =>
    isRecord(value) && Object.values(value).every(isRecord) ? (value as KernelConfig) : undefined,
};

/** The options from code, with the configuration's for this kernel laid over them, field by field. */
export function withConfig(options: unknown, name: string, config: KernelConfig): unknown {
  const found = Object.entries(config).find(([key]) => fold(key) === fold(name));
  return found === undefined ? options : overlay(launchShape, options, found[1]);
}

function overlay({ rules }: Fields, below: unknown = {}, above: object): unknown {
  const options = plainOptions(below, [...rules.keys()]);
  // What is no object of options is left for its rule to refuse.
  if (options === undefined) return below;
  const changes = Object.entries(above).flatMap(([key, value]: [string, unknown]) => {
    const form = rules.get(key)?.form;
    if (value === undefined) return [];
    return [
      [
        key,
        form?.type === 'object' && isRecord(value) ? overlay(form.fields, options[key], value) : value,
      ] as const,
    ];
  });
  return { ...options, ...Object.fromEntries(changes) };
}
