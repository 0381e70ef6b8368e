import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';

export type Mood = 'healthy' | 'flaky' | 'hanging' | 'dead';

/** What the gateway knows of one card. */
export interface LedgerEntry {
  /** Requests that it accepted for charging, repeats included. */
  accepted: number;
  /** Times that it took money. */
  charges: number;
  /** Times that it said no. */
  declines: number;
}

/** A payment gateway on loopback, with a ledger, that can be told to misbehave. */
export class GatewayServer {
  readonly ledger = new Map<string, LedgerEntry>();
  requests = 0;
  private mood: Mood = 'dead';
  private port = 0;
  private readonly chargeIds = new Map<string, string>();
  private readonly asked = new Set<string>();
  private readonly server = createServer((request, response) => {
    this.answer(request, response).catch(() => response.destroy());
  });

  get url(): string {
    return `http://127.0.0.1:${this.port}`;
  }

  async turn(mood: Mood): Promise<void> {
    this.mood = mood;
    if (mood === 'dead') {
      this.server.close().closeAllConnections();
    } else if (!this.server.listening) {
      await once(this.server.listen(this.port, '127.0.0.1'), 'listening');
      this.port = (this.server.address() as AddressInfo).port;
    }
  }

  private async answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    this.requests++;
    const { card } = (await json(request)) as { card: string };
    if (this.mood === 'hanging') return;

    const entry = this.ledger.get(card) ?? { accepted: 0, charges: 0, declines: 0 };
    this.ledger.set(card, entry);
    if (card.startsWith('stolen')) {
      entry.declines++;
      return void response.writeHead(402).end();
    }

    // While flaky it fumbles the first request for every other card: it is busy, or it charges and loses the reply.
    const fumble = this.mood === 'flaky' && !this.asked.has(card) ? this.asked.add(card).size % 4 : 0;
    if (fumble === 1) return void response.writeHead(503).end();
    const chargeId = this.charge(entry, request.headers['idempotency-key']);
    if (fumble === 3) response.destroy();
    else response.writeHead(201).end(JSON.stringify({ chargeId }));
  }

  private charge(entry: LedgerEntry, key: unknown): string {
    entry.accepted++;
    const known = typeof key === 'string' ? this.chargeIds.get(key) : undefined;
    if (known !== undefined) return known;
    entry.charges++;
    const chargeId = `ch_${this.chargeIds.size + 1}`;
    if (typeof key === 'string') this.chargeIds.set(key, chargeId);
    return chargeId;
  }
}
