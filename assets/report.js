// Draws the plots of a simulation's page. Names reach the page only as text.
const results = JSON.parse(document.getElementById('results').textContent);
const holder = document.getElementById('plots');
const [{ phases, timeline, endMs }] = results;

const FONT = '12px system-ui, sans-serif';
const LANE = 9;
const DASHES = [undefined, [7, 4], [2, 3]];

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const rounded = (value) => Number(value.toPrecision(3)).toLocaleString('en', { maximumFractionDigits: 6 });
const duration = (ms) => (ms < 1000 ? `${rounded(ms)} ms` : `${rounded(ms / 1000)} s`);

const PLOTS = [
  { title: 'Goodput', note: 'Replies a second that came in time.', figure: 'goodput', show: rounded },
  {
    title: 'Success rate',
    note: 'Of the requests made at each moment.',
    figure: 'successRate',
    show: (share) => `${rounded(100 * share)}%`,
    top: 1,
  },
  { title: 'Median latency', note: 'Of the requests that got a reply.', figure: 'p50Ms', show: duration },
  {
    title: '99th percentile of latency',
    note: 'Of the requests that got a reply.',
    figure: 'p99Ms',
    show: duration,
  },
  {
    title: 'Calls for each request',
    note: 'Above 1, the policy adds load. Below 1, it sheds some.',
    figure: 'callsPerRequest',
    show: rounded,
  },
];

/** The policies whose breaker ever left the closed state. Each gets a lane above every plot. */
const tripped = results.filter((result) => result.timeline.some(({ breaker }) => breaker !== 'closed'));

/** The left edge and the width of a stretch of time, within the plot. */
function span(plot, stretch) {
  const { left, width } = plot.bbox;
  const [from, to] = [stretch.startMs, stretch.endMs].map((ms) =>
    Math.max(left, Math.min(left + width, plot.valToPos(ms / 1000, 'x', true))),
  );
  return [from, to - from];
}

function markPhases(plot) {
  const { ctx, bbox } = plot;
  const scale = uPlot.pxRatio;
  ctx.save();
  ctx.font = FONT.replace('12', 12 * scale);
  ctx.textAlign = 'center';
  ctx.textBaseline = 'top';
  for (const phase of phases) {
    const [left, width] = span(plot, phase);
    ctx.fillStyle = colour('trouble');
    if (phase.isTrouble) ctx.fillRect(left, 0, width, bbox.top + bbox.height);
    ctx.fillStyle = colour('grid');
    ctx.fillRect(left, 0, scale, bbox.top + bbox.height);
    ctx.fillStyle = colour('faint');
    if (ctx.measureText(phase.name).width < width) ctx.fillText(phase.name, left + width / 2, 4 * scale);
  }
  tripped.forEach((result, lane) => {
    const [top, height] = [(22 + lane * LANE) * scale, (LANE - 3) * scale];
    ctx.fillStyle = colour(`line-${results.indexOf(result)}`);
    ctx.fillRect(bbox.left - 20 * scale, top, 14 * scale, height);
    for (const step of result.timeline) {
      const [left, width] = span(plot, step);
      ctx.fillStyle = colour({ closed: 'grid', halfOpen: 'half-open', open: 'open' }[step.breaker]);
      ctx.fillRect(Math.floor(left), top, Math.ceil(width + (left % 1)), height);
    }
  });
  ctx.restore();
}

function element(tag, parent, text) {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }));
}

function draw({ title, note, figure, show, top }) {
  const section = element('section', holder, '');
  element('h2', section, title);
  const caption = element('p', section, note);
  if (tripped.length > 0 && figure === 'goodput') {
    caption.append(
      ` The lanes show the breakers of ${tripped.map(({ name }) => name).join(', ')}: red is open, amber half open.`,
    );
  }
  const axis = {
    stroke: () => colour('faint'),
    font: FONT,
    grid: { stroke: () => colour('grid'), width: 1 },
    ticks: { show: false },
  };
  const seconds = (value) => `${rounded(value)} s`;
  const orNothing = (format) => (_, value) => (value === null ? '–' : format(value));
  const options = {
    width: holder.clientWidth,
    height: 260 + tripped.length * LANE,
    padding: [28 + tripped.length * LANE, 14, 0, 0],
    cursor: { y: false, sync: { key: 'time' } },
    scales: {
      x: {
        time: false,
        range: (_, from, to) =>
          to - from >= (timeline.at(-1).startMs / 1000) * 0.999 ? [0, endMs / 1000] : [from, to],
      },
      y: { range: (_, __, highest) => [0, top ?? (highest || 1) * 1.05] },
    },
    axes: [
      { ...axis, size: 28, values: (_, ticks) => ticks.map(seconds) },
      { ...axis, size: 56, values: (_, ticks) => ticks.map(show) },
    ],
    series: [
      { label: 'at', value: orNothing(seconds) },
      ...results.map(({ name }, index) => ({
        label: name,
        stroke: () => colour(`line-${index}`),
        dash: DASHES[Math.floor(index / 4)],
        width: 1.75,
        // A figure with a gap on both sides has no line to show it.
        points: { show: false, size: 4, fill: () => colour(`line-${index}`), filter: lonePoints },
        value: orNothing(show),
      })),
    ],
    hooks: { drawClear: [markPhases] },
  };
  const times = timeline.map((step) => (step.startMs + step.endMs) / 2000);
  return new uPlot(
    options,
    [times, ...results.map((result) => result.timeline.map((step) => step[figure] ?? null))],
    section,
  );
}

function lonePoints({ data }, series) {
  const values = data[series];
  const isGap = (index) => (values[index] ?? null) === null;
  return [...values.keys()].filter((index) => !isGap(index) && isGap(index - 1) && isGap(index + 1));
}

let plots = PLOTS.map(draw);

new ResizeObserver(() => {
  for (const plot of plots) plot.setSize({ width: holder.clientWidth, height: plot.height });
}).observe(holder);

matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => {
  for (const plot of plots) plot.destroy();
  holder.replaceChildren();
  plots = PLOTS.map(draw);
});
