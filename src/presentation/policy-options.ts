import { text } from '../domain/options/rules';
import { policyRule } from '../domain/policies/composition';
import type { ResiliencePolicy } from '../domain/policies/policy';

/** The rules of the two options that every integration has. */
export const policyRules = {
  policy: policyRule,
  name: text,
};

/** The name that calls get from their options, if they get any. */
export function nameOf(options: {
  readonly name?: string;
  readonly policy: ResiliencePolicy<unknown>;
}): string | undefined {
  return options.name ?? (options.policy.kind === 'named' ? options.policy.name : undefined);
}
