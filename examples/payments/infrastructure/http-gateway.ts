import { CardDeclined, type Order, type PaymentGateway, type Receipt } from '../domain/payment';

/** The client for the gateway's HTTP API. */
export class HttpGateway implements PaymentGateway {
  constructor(private readonly url: string) {}

  async charge(order: Order, request: { idempotencyKey: string; signal: AbortSignal }): Promise<Receipt> {
    const response = await fetch(`${this.url}/charges`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', 'idempotency-key': request.idempotencyKey },
      body: JSON.stringify({ card: order.card, cents: order.cents }),
      signal: request.signal,
    });
    const body = await response.text();
    if (response.status === 402) throw new CardDeclined('The card was declined');
    if (!response.ok) throw new Error(`The gateway answered ${response.status}`);
    return JSON.parse(body) as Receipt;
  }
}
