import type { Order } from '../domain/payment';
import type { Mood } from './gateway-server';

export interface Phase {
  readonly name: string;
  readonly story: string;
  readonly mood: Mood;
  readonly orders: readonly Order[];
}

export const ORDER_INTERVAL_MS = 25;

let lastOrder = 0;

function orders(count: number, card = 'card'): Order[] {
  return Array.from({ length: count }, () => {
    const number = ++lastOrder;
    return { id: `order-${number}`, card: `${card}-${number}`, cents: 1000 + number };
  });
}

export const SCRIPT: readonly Phase[] = [
  { name: 'healthy', story: 'The gateway is healthy', mood: 'healthy', orders: orders(20) },
  {
    name: 'declines',
    story: 'Twenty cards in a row are declined',
    mood: 'healthy',
    orders: orders(20, 'stolen'),
  },
  {
    name: 'flaky',
    story: 'It turns flaky: 503s, and replies lost after charging',
    mood: 'flaky',
    orders: orders(60),
  },
  { name: 'hanging', story: 'It hangs', mood: 'hanging', orders: orders(60) },
  { name: 'dead', story: 'It dies', mood: 'dead', orders: orders(40) },
  { name: 'recovering', story: 'It comes back', mood: 'healthy', orders: orders(40) },
  { name: 'recovered', story: 'All is well again', mood: 'healthy', orders: orders(20) },
];
