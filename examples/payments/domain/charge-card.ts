import {
  backoff,
  policies,
  type ExecutionContext,
  type ResiliencePolicy,
  type ResilientOperation,
} from 'holdfast/domain';
import type { Order, PaymentGateway, Receipt } from './payment';

/** Says what to do and which protection it needs. It knows nothing of how either is done. */
export class ChargeCard implements ResilientOperation<Receipt> {
  readonly operationId = 'payments';

  constructor(
    private readonly gateway: PaymentGateway,
    private readonly order: Order,
  ) {}

  resiliencePolicy(): ResiliencePolicy {
    return policies.combine(
      policies.retry({ maxAttempts: 3, backoff: backoff.exponential({ initialDelay: '20ms' }) }),
      policies.circuitBreaker(8, '500ms'),
      policies.timeout('250ms'),
    );
  }

  execute({ signal }: ExecutionContext): Promise<Receipt> {
    return this.gateway.charge(this.order, { idempotencyKey: this.order.id, signal });
  }
}
