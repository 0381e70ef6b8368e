import type { ResilienceMetrics } from 'holdfast';
import type { CheckoutResult } from '../application/checkout';
import type { GatewayServer } from './gateway-server';
import { SCRIPT } from './script';

export interface Sample {
  readonly phase: string;
  readonly result: CheckoutResult;
  readonly waitedMs: number;
}

/** One of the two shops: what its customers saw, and what its gateway saw. */
export interface Shop {
  readonly samples: Sample[];
  readonly server: GatewayServer;
}

const line = (label: string, ...cells: (string | number)[]): string =>
  `  ${label.padEnd(32)}${cells.map((cell) => String(cell).padStart(14)).join('')}`;

function figures(samples: readonly Sample[]): (string | number)[] {
  const waits = samples.map(({ waitedMs }) => waitedMs).sort((a, b) => a - b);
  return [
    ...['paid', 'declined', 'failed'].map((kind) => samples.filter(({ result }) => result === kind).length),
    `${Math.round(waits[waits.length >> 1] ?? 0)} ms`,
  ];
}

export function outcomesTable(guarded: Shop, bare: Shop): string {
  const row = (label: string, ...groups: (string | number)[][]): string =>
    `  ${label.padEnd(11)}` +
    groups
      .map((cells) => cells.map((cell, index) => String(cell).padStart([6, 10, 8, 13][index] ?? 0)).join(''))
      .join('  |');
  const heading = ['paid', 'declined', 'failed', 'median wait'];
  const during = (phase: string, { samples }: Shop): Sample[] =>
    samples.filter((sample) => sample.phase === phase);
  return [
    `${' '.repeat(15)}${'With Holdfast'.padEnd(37)}|  Unprotected`,
    row('', heading, heading),
    ...SCRIPT.map(({ name }) => row(name, figures(during(name, guarded)), figures(during(name, bare)))),
    row('in all', figures(guarded.samples), figures(bare.samples)),
  ].join('\n');
}

export function ledgerTable(...shops: Shop[]): string {
  const ledgers = shops.map(({ server }) => [...server.ledger.values()]);
  const cards = (label: string, test: (entry: (typeof ledgers)[number][number]) => boolean): string =>
    line(label, ...ledgers.map((entries) => entries.filter(test).length));
  return [
    line('', 'With Holdfast', 'Unprotected'),
    line('requests received', ...shops.map(({ server }) => server.requests)),
    cards('cards charged', ({ charges }) => charges > 0),
    cards('repeats caught by their key', ({ accepted, charges }) => accepted > charges),
    cards('cards charged twice', ({ charges }) => charges > 1),
    cards('declined cards tried again', ({ declines }) => declines > 1),
  ].join('\n');
}

export function metricsTable(metrics: ResilienceMetrics): string {
  return Object.entries(metrics)
    .filter((entry): entry is [string, number] => typeof entry[1] === 'number' && entry[1] > 0)
    .map(([name, count]) => line(name, count))
    .join('\n');
}
