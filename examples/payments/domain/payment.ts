import { PermanentError } from 'holdfast/domain';

export interface Order {
  readonly id: string;
  readonly card: string;
  readonly cents: number;
}

export interface Receipt {
  readonly chargeId: string;
}

/** A business error: no policy retries it, and no breaker holds it against the gateway. */
export class CardDeclined extends PermanentError {}

export interface PaymentGateway {
  /** Charges a card. Requests with the same `idempotencyKey` make one charge between them. */
  charge(order: Order, request: { idempotencyKey: string; signal: AbortSignal }): Promise<Receipt>;
}
