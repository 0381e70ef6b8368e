import { TOKENS, type ResilienceOrchestrator } from 'holdfast';
import { inject, injectable } from 'inversify';
import { ChargeCard } from '../domain/charge-card';
import { CardDeclined, type Order, type PaymentGateway } from '../domain/payment';

export const GATEWAY = Symbol('PaymentGateway');

export type CheckoutResult = 'paid' | 'declined' | 'failed';

/** The use case. */
@injectable()
export class Checkout {
  constructor(
    @inject(TOKENS.Orchestrator) private readonly orchestrator: ResilienceOrchestrator,
    @inject(GATEWAY) private readonly gateway: PaymentGateway,
  ) {}

  async pay(order: Order): Promise<CheckoutResult> {
    try {
      await this.orchestrator.executeOperation(new ChargeCard(this.gateway, order));
      return 'paid';
    } catch (error) {
      return error instanceof CardDeclined ? 'declined' : 'failed';
    }
  }
}
