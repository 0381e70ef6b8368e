// Compiled apart from the other files, since the names that it declares bind a whole program. Never run.
import { createOrchestrator, policies, resilient } from 'holdfast';
import { loadConfig } from 'holdfast/config';
import * as domain from 'holdfast/domain';

declare module 'holdfast' {
  interface PolicyNames {
    payments: true;
    'user-service': true;
  }
}

declare const text: string;
const policy = policies.retry();
const orchestrator = createOrchestrator({ policies: { payments: policy } });

policies.named('payments', policy);
orchestrator.call('user-service', () => 1);
orchestrator.register('payments', policy);
orchestrator.register({ payments: policy });
orchestrator.unregister('payments');

// What a file holds is not known to the compiler.
createOrchestrator({ policies: loadConfig().policies }).register(loadConfig().policies);
// State also has the names of operations and methods.
orchestrator.circuitBreaker('Checkout.pay');
orchestrator.executeWithPolicy(policy, () => 1, { name: text });

// @ts-expect-error an undeclared name
policies.named('paymnets');
// @ts-expect-error an undeclared name
domain.policies.named('paymnets');
// @ts-expect-error an undeclared name
orchestrator.call('paymnets', () => 1);
// @ts-expect-error an undeclared name
orchestrator.register('paymnets', policy);
// @ts-expect-error an undeclared name
orchestrator.register({ payments: policy, paymnets: policy });
// @ts-expect-error an undeclared name
orchestrator.unregister('paymnets');
// @ts-expect-error an undeclared name
createOrchestrator({ policies: { paymnets: policy } });
// @ts-expect-error a string may be any name
orchestrator.call(text, () => 1);

export class Checkout {
  @resilient('payments', (id) => ({ key: id }))
  async pay(id: string) {
    return id;
  }

  // @ts-expect-error an undeclared name
  @resilient('paymnets')
  async refund() {}
}
