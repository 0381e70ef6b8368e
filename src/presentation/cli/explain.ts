import { formatDuration } from '../../domain/duration';
import { ConfigurationError } from '../../domain/errors';
import { show, suggest } from '../../domain/options/complaints';
import { isRecord, type Fields } from '../../domain/options/rules';
import { policyShapes } from '../../domain/policies/kinds';
import { describeValue, fieldsOf, isDefault } from '../../infrastructure/config/describe-policy';
import type { PolicyTable } from '../../infrastructure/config/policy-table';
import { made, type TracedLayer } from '../../infrastructure/config/reading/traced-policy';
import { asJson, inspect, type Finding, type SourceFlags } from './inspection';
import { counted, type Terminal } from './terminal';

interface Setting {
  readonly option: string;
  readonly value: string;
  readonly source: string;
}

interface Level {
  readonly kind: string;
  readonly source: string;
  readonly settings: readonly Setting[];
}

/** `holdfast explain`: draws one policy's nesting, with the source of each value and its worst case. */
export async function explain(
  name: string,
  file: string | undefined,
  flags: SourceFlags,
  out: Terminal,
): Promise<void> {
  const { findings, table, profile } = await inspect(file, flags);
  const finding = findings.find((each) => each.name === table.find(name)?.name);
  if (finding === undefined) {
    const names = findings.map((each) => each.name);
    throw new ConfigurationError(`There is no policy ${show(name)}. ${suggest(name, names)}`);
  }
  const levels = finding.traced.layers.flatMap((layer) => levelsOf(layer, table));
  if (flags.json)
    return out.printJson({
      ok: true,
      name: finding.name,
      profile: profile ?? null,
      ...asJson(finding),
      layers: levels,
    });

  const heading =
    out.paint('bold', finding.name) + (profile === undefined ? '' : out.plain(` (profile ${profile})`));
  out.print(heading, ...draw(levels, out), '', ...worstCaseLines(finding, levels));
  out.printAll(finding.warnings.map((warning) => out.paint('yellow', `warning: ${warning}`)));
}

function levelsOf(layer: TracedLayer, table: PolicyTable): Level[] {
  const { policy, where, isShared } = layer;
  if (policy.kind === 'none') return [];
  if (policy.kind === 'named') {
    const target =
      table.find(policy.name)?.traced ?? (policy.defaultPolicy && made(policy.defaultPolicy, where));
    return (
      target?.layers.flatMap((inner) => levelsOf(isShared ? { ...inner, isShared } : inner, table)) ?? []
    );
  }
  const fields = policyShapes.get(policy.kind);
  return [
    {
      kind: policy.kind,
      source: where,
      settings: [
        ...(isShared ? [{ option: 'shared', value: 'true', source: where }] : []),
        ...(fields === undefined ? [] : settingsOf(layer, fields, { ...policy }, '')),
      ],
    },
  ];
}

function settingsOf(
  layer: TracedLayer,
  fields: Fields,
  options: Readonly<Record<string, unknown>>,
  path: string,
): Setting[] {
  return [...fields.rules].flatMap(([key, rule]) => {
    const [value, option] = [options[key], `${path}${key}`];
    const sourceOf = (of: string, isUsual: boolean): string =>
      layer.sources.get(of) ?? (layer.isMade && !isUsual ? layer.where : 'default');
    if (value === undefined) return [];
    const inner = fieldsOf(rule, value);
    if (inner === undefined || !isRecord(value)) {
      return [
        {
          option,
          value: describeValue(rule, value),
          source: sourceOf(option, isDefault(fields, key, value)),
        },
      ];
    }
    const { kind } = value;
    const tag =
      typeof kind === 'string'
        ? [{ option, value: kind, source: sourceOf(`${option}.kind`, kind === 'exponential') }]
        : [];
    return [...tag, ...settingsOf(layer, inner, value, `${option}.`)];
  });
}

function draw(levels: readonly Level[], out: Terminal): string[] {
  const rows = levels.flatMap(({ kind, source, settings }, depth) => {
    const indent = '   '.repeat(depth);
    return [
      { label: `${indent}└─ ${kind}`, value: '', source },
      ...settings.map(({ option, value, source: from }) => ({
        label: `${indent}   │  ${option}`,
        value,
        source: from,
      })),
    ];
  });
  const [labels, values] = [rows.map(({ label }) => label.length), rows.map(({ value }) => value.length)];
  const lines = rows.map(({ label, value, source }) => {
    const text = `${label.padEnd(Math.max(...labels))}  ${value.padEnd(Math.max(...values))}  ${source}`;
    return source === 'default' ? out.paint('dim', text) : out.plain(text);
  });
  return [...lines, `${'   '.repeat(levels.length)}└─ the work`];
}

function worstCaseLines({ worstCase: { milliseconds, calls } }: Finding, levels: readonly Level[]): string[] {
  const time = milliseconds === Infinity ? 'no bound on the time' : formatDuration(Math.ceil(milliseconds));
  const lines = [`Worst case: ${time}, and ${counted(calls, 'call')} to the dependency.`];
  const outermost = levels.find(({ kind }) => ['retry', 'hedge', 'timeout'].includes(kind));
  if (milliseconds < Infinity && outermost !== undefined && outermost.kind !== 'timeout') {
    lines.push('An error that asks for a longer wait, through retryAfterMs, adds to that.');
  }
  return lines;
}
