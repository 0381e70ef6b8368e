import { formatDuration } from '../../../domain/duration';
import { stagesOf, type CheckedScenario } from '../../../domain/simulation/scenario';
import type { SimulationResult } from '../../../infrastructure/simulation/result';
import { counted, type Terminal } from '../terminal';

/** Several policies' results in one scenario. */
export interface Comparison {
  readonly scenario: CheckedScenario;
  readonly results: readonly (SimulationResult & { readonly name: string; readonly description: string })[];
}

interface Column {
  readonly title: string;
  readonly meaning: string;
  cell(result: SimulationResult): string;
}

const NO_FIGURE = '-';

const number = (value: number): string => Math.round(value).toLocaleString('en');

/** Rounded down, so that 100% means all. */
function percent(share: number | undefined): string {
  return share === undefined ? NO_FIGURE : `${(Math.floor(share * 1000 + 1e-9) / 10).toFixed(1)}%`;
}

function time(ms: number | undefined): string {
  if (ms === undefined) return NO_FIGURE;
  return ms < 1000 ? `${Number(ms.toPrecision(3))} ms` : `${(ms / 1000).toFixed(1)} s`;
}

function leastCapacityUsed({ phases }: SimulationResult): number | undefined {
  const shares = phases.flatMap(({ isTrouble, capacityUsed }) => (isTrouble ? (capacityUsed ?? []) : []));
  return shares.length === 0 ? undefined : Math.min(...shares);
}

function recovery({ recoveryMs, phases, endMs }: SimulationResult): string {
  if (recoveryMs !== Infinity) return recoveryMs === 0 ? 'at once' : time(recoveryMs);
  return `> ${time(endMs - (phases.findLast(({ isTrouble }) => isTrouble)?.endMs ?? 0))}`;
}

/** The table's columns, in the terminal and on the page. */
export const COLUMNS: readonly Column[] = [
  {
    title: 'goodput',
    meaning: 'replies a second that came in time',
    cell: ({ goodput }) => `${goodput < 10 ? goodput.toFixed(2) : number(goodput)}/s`,
  },
  {
    title: 'success',
    meaning: 'requests that got a reply in time',
    cell: ({ successRate }) => percent(successRate),
  },
  {
    title: 'p50',
    meaning: 'the median of the replies, late ones included',
    cell: ({ p50Ms }) => time(p50Ms),
  },
  { title: 'p99', meaning: 'their 99th percentile', cell: ({ p99Ms }) => time(p99Ms) },
  {
    title: 'calls',
    meaning: 'calls to the backend for each request',
    cell: ({ callsPerRequest }) => callsPerRequest?.toFixed(2) ?? NO_FIGURE,
  },
  {
    title: 'in trouble',
    meaning: 'the share of the remaining capacity that was put to use',
    cell: (result) => percent(leastCapacityUsed(result)),
  },
  {
    title: 'recovery',
    meaning: 'from the end of the trouble until nine in ten requests succeed again',
    cell: recovery,
  },
];

/** The scenario in two sentences. */
export function summaryOf({ scenario, results }: Comparison): string[] {
  const { replicas, replyWithin, seed } = scenario;
  const phases = stagesOf(scenario).map(
    ({ name, startMs, endMs }) => `${name} for ${formatDuration(endMs - startMs)}`,
  );
  const count = results[0]?.requests ?? 0;
  const requests = `${number(count)} ${count === 1 ? 'request' : 'requests'} from ${counted(replicas, 'replica')}, seed ${seed}`;
  return [
    `Phases: ${phases.join(', ')}.`,
    `${requests}. A reply counts within ${formatDuration(replyWithin)}.`,
  ];
}

/** A longer name gets a line of its own. */
const WIDEST_NAME = 16;

export function printTable(comparison: Comparison, out: Terminal): void {
  const { results, scenario } = comparison;
  const rows = [
    { name: 'policy', cells: COLUMNS.map(({ title }) => title) },
    ...results.map((result) => ({
      name: out.plain(result.name),
      cells: COLUMNS.map((column) => column.cell(result)),
    })),
  ];
  const nameWidth = Math.max(...rows.map(({ name }) => (name.length > WIDEST_NAME ? 0 : name.length)));
  const widths = COLUMNS.map((_, column) => Math.max(...rows.map(({ cells }) => cells[column]?.length ?? 0)));
  const lines = rows.flatMap(({ name, cells }) => {
    const figures = cells.map((cell, column) => cell.padStart((widths[column] ?? 0) + 2)).join('');
    return name.length > nameWidth
      ? [name, ' '.repeat(nameWidth) + figures]
      : name.padEnd(nameWidth) + figures;
  });
  out.printAll([
    out.paint('bold', scenario.name),
    ...summaryOf(comparison).map((line) => out.plain(line)),
    '',
    ...lines.map((line, index) => (index === 0 ? out.paint('bold', line) : line)),
    '',
    ...COLUMNS.slice(-3).map(({ title, meaning }) => out.paint('dim', `${title}: ${meaning}`)),
  ]);
}
