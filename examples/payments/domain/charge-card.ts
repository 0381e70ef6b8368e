import {
  policies,
  presets,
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
    // Whatever is configured as 'payments'. The default is for when nothing is.
    // It is shared, so every use case that calls the gateway has the same breaker.
    return policies.shared(policies.named('payments', presets.standard({ timeout: '2s' })));
  }

  execute({ signal }: ExecutionContext): Promise<Receipt> {
    return this.gateway.charge(this.order, { idempotencyKey: this.order.id, signal });
  }
}
