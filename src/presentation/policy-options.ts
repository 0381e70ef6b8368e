import { anyThat, isRecord, text } from '../domain/options/rules';
import type { ResiliencePolicy } from '../domain/policies/policy';

/** The rules of the two options that every integration has. */
export const policyRules = {
  policy: anyThat<ResiliencePolicy>('a policy, such as presets.standard()', isRecord),
  name: text,
};

/** The name that calls get from their options, if they get any. */
export function nameOf(options: {
  readonly name?: string;
  readonly policy: ResiliencePolicy<unknown>;
}): string | undefined {
  return options.name ?? (options.policy.kind === 'named' ? options.policy.name : undefined);
}
