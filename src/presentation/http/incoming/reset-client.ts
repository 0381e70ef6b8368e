import { hostOf } from '../../../application/calls/contract/integration';
import type { ResilienceOrchestrator } from '../../../application/calls/contract/orchestrator';
import { check, text } from '../../../domain/options/rules';
import { clientAt, partitionFor } from '../../serving/client-address';

/** Gives one client its whole rate limit again, under the route of this `name`. `client` is an address, or what the option `client` gives. */
export async function resetClient(
  orchestrator: ResilienceOrchestrator,
  name: string,
  client: string,
): Promise<void> {
  const integration = hostOf(orchestrator, `resetClient's first argument`);
  const spellings = new Set([check(`The client's name`, text, client), clientAt(client) ?? client]);
  await Promise.all([...spellings].map((each) => integration.resetRateLimit(name, partitionFor(each))));
}
