import { partOf, type Fields } from '../../../domain/options/rules';
import { bulkheadShape } from '../../../domain/policies/bulkhead';
import { circuitBreakerShape } from '../../../domain/policies/circuit-breaker';
import { none } from '../../../domain/policies/composition';
import { policyShapes } from '../../../domain/policies/kinds';
import type { ResiliencePolicy } from '../../../domain/policies/policy';
import { rateLimitShape } from '../../../domain/policies/rate-limit';
import { retryShape } from '../../../domain/policies/retry';
import { presets } from '../../../domain/presets/presets';
import { stackShape } from '../../../domain/presets/stacks';
import type { Options } from './options-reader';

/** A word that stands for a policy: its options, and how it is made of them. */
export interface Word {
  readonly fields: Fields;
  readonly isPreset: boolean;
  make(options: Options): ResiliencePolicy;
}

type Make = (options: Options) => ResiliencePolicy;

function preset(
  label: string,
  fields: Fields,
  make: Make,
  shortForm: readonly string[] = [],
): [string, Word] {
  return [
    label,
    { fields: { ...partOf(fields), label, shortForm, required: shortForm }, isPreset: true, make },
  ];
}

function family(name: string, fields: Fields, members: Readonly<Record<string, Make>>): [string, Word][] {
  return Object.entries(members).map(([member, make]) => preset(`${name}.${member}`, fields, make));
}

const { standard, externalApi, database, rateLimit } = presets;
const NO_FIELDS: Fields = { label: 'none', rules: new Map(), defaults: {}, required: [], shortForm: [] };

/** Everything that a file can name, besides `combine` and `named`. A `reconnect` needs code. */
export const VOCABULARY: ReadonlyMap<string, Word> = new Map([
  ['none', { fields: NO_FIELDS, isPreset: false, make: () => none() }],
  ...[...policyShapes]
    .filter(([kind]) => kind !== 'reconnect')
    .map(([kind, shape]): [string, Word] => [
      kind,
      { fields: shape, isPreset: false, make: (options) => shape.make(options) },
    ]),
  ...Object.entries({ standard, externalApi, database }).map(([name, make]) =>
    preset(name, stackShape, (options) => make(Object.keys(options).length > 0 ? options : undefined)),
  ),
  ...family('retry', retryShape, presets.retry),
  ...family('circuitBreaker', circuitBreakerShape, presets.circuitBreaker),
  ...family('bulkhead', bulkheadShape, presets.bulkhead),
  // The options hold the limit and the burst, and are laid over the placeholders.
  preset('rateLimit.perSecond', rateLimitShape, (options) => rateLimit.perSecond(1, options), ['limit']),
  preset('rateLimit.perMinute', rateLimitShape, (options) => rateLimit.perMinute(1, options), ['limit']),
  preset('rateLimit.burst', rateLimitShape, (options) => rateLimit.burst(1, 1, options), ['limit', 'burst']),
]);

/** The ready sets of named policies. */
export const POLICY_SETS: ReadonlyMap<string, () => Readonly<Record<string, ResiliencePolicy>>> = new Map([
  ['production', () => presets.production()],
  ['development', () => presets.development()],
]);
