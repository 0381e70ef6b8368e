import { ConfigurationError } from '../../../domain/errors';
import { nearest, show } from '../../../domain/options/complaints';
import { combine, named, none } from '../../../domain/policies/composition';
import type { ResiliencePolicy } from '../../../domain/policies/policy';
import { retry } from '../../../domain/policies/retry';
import { timeout } from '../../../domain/policies/timeout';
import { standard } from '../../../domain/presets/stacks';
import type { CheckedScenario } from '../../../domain/simulation/scenario';
import { describePolicy } from '../../../infrastructure/config/describe-policy';
import type { Config } from '../../../infrastructure/config/load-config';
import { parsePolicy } from '../../../infrastructure/config/parse-policy';
import { matchKey } from '../../../infrastructure/config/reading/keys';

/** More lines than this cannot be told apart in a plot. */
const MAX_CANDIDATES = 12;

/** A policy that takes part in a comparison. */
export interface Candidate {
  readonly name: string;
  readonly description: string;
  readonly policy: ResiliencePolicy;
}

function candidate(name: string, policy: ResiliencePolicy): Candidate {
  return { name, description: describePolicy(policy), policy };
}

export function usualCandidates(scenario: CheckedScenario): Candidate[] {
  const duration = scenario.timeout ?? 0.3 * scenario.replyWithin;
  return [
    candidate('none', none()),
    candidate('retry', combine(retry(3), timeout(duration))),
    candidate('standard', standard({ timeout: duration })),
  ];
}

/** Each is a name in the configuration, or else a policy on one line. */
export function chosenCandidates(choices: readonly string[], { policies }: Config): Candidate[] {
  if (choices.length > MAX_CANDIDATES) {
    throw new ConfigurationError(
      `At most ${MAX_CANDIDATES} policies can be compared, not ${choices.length}: choose with --policy`,
    );
  }
  const names = Object.keys(policies);
  return choices.map((choice) => {
    const name = matchKey(choice, names);
    const configured = name === undefined ? undefined : policies[name];
    if (name !== undefined && configured !== undefined)
      return { ...candidate(name, configured), policy: named(name) };
    try {
      return candidate(choice, parsePolicy(choice));
    } catch (error) {
      const near = nearest(choice, names);
      const why = near === undefined ? (error as Error).message : `Did you mean ${show(near)}?`;
      throw new ConfigurationError(
        `--policy ${show(choice)} is neither a configured name nor a policy. ${why}`,
      );
    }
  });
}
