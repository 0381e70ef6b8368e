import { ConfigurationError } from '../../domain/errors';
import { anyText, check } from '../../domain/options/rules';
import type { ResiliencePolicy } from '../../domain/policies/policy';
import { Problems } from './problems';
import { readPolicy } from './reading/policy-reader';

/** Reads a policy from one line, such as `retry(3), timeout(2s)`. It never evaluates code. */
export function parsePolicy(text: string): ResiliencePolicy {
  const problems = new Problems();
  const traced = readPolicy(
    { type: 'scalar', text: check('The policy', anyText, text), where: 'The policy' },
    problems,
  );
  if (traced !== undefined) return traced.policy;
  const messages = problems.list().map(({ message }) => message);
  throw new ConfigurationError(messages.join('\n'));
}
