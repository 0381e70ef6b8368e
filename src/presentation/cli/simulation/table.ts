import type { Terminal } from '../terminal';
import { COLUMNS, summaryOf, type Comparison } from './comparison';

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
