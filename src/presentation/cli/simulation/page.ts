import fs from 'node:fs';
import path from 'node:path';
import { COLUMNS, summaryOf, type Comparison } from './comparison';

const ASSETS = path.join(require.resolve('holdfast/package.json'), '../assets');
const NO_NETWORK = `default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:`;

const read = (file: string): string => fs.readFileSync(file, 'utf8');
const escape = (text: string): string => text.replace(/[&<>"']/g, (found) => `&#${found.charCodeAt(0)};`);

/** One page that needs nothing else: the table, and the figures that its script plots. */
export function pageOf(comparison: Comparison): string {
  const { scenario, results } = comparison;
  const title = escape(scenario.name);
  const heads = COLUMNS.map(({ title, meaning }) => `<th scope="col" title="${meaning}">${title}</th>`);
  const rows = results.map((result, index) => {
    const cells = COLUMNS.map((column) => `<td>${column.cell(result)}</td>`);
    return `<tr><th scope="row" style="min-width: ${Math.min(24, result.name.length + 4)}ch"><span class="swatch" style="background: var(--line-${index})"></span>${escape(result.name)}</th>${cells.join('')}</tr>`;
  });
  const terms = (pairs: string[][]): string =>
    `<dl>${pairs.map(([term = '', text = '']) => `<dt>${escape(term)}</dt><dd>${escape(text)}</dd>`).join('')}</dl>`;
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${NO_NETWORK}">
<link rel="icon" href="data:,">
<title>${title}: a Holdfast simulation</title>
<style>${read(require.resolve('uplot/dist/uPlot.min.css'))}\n${read(path.join(ASSETS, 'report.css'))}</style>
</head>
<body>
<main>
<h1>${title}</h1>
<p>${escape(summaryOf(comparison).join(' '))}</p>
<div class="scroll" tabindex="0"><table>
<thead><tr><th scope="col">policy</th>${heads.join('')}</tr></thead>
<tbody>${rows.join('\n')}</tbody>
</table></div>
<div id="plots"></div>
<h2>The policies</h2>
${terms(results.map(({ name, description }) => [name, description]))}
<h2>The figures</h2>
${terms(COLUMNS.map(({ title, meaning }) => [title, meaning]))}
</main>
<script id="results" type="application/json">${JSON.stringify(results).replaceAll('<', '\\u003c')}</script>
<script>${read(require.resolve('uplot/dist/uPlot.iife.min.js'))}</script>
<script>${read(path.join(ASSETS, 'report.js'))}</script>
</body>
</html>
`;
}
