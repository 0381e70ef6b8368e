import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import manifest from '../../package.json';
import { launchBrowser } from '../support/browser';
import { ROOT, run } from '../support/child-process';
import { scratchFolders } from '../support/scratch';
import { describeWith } from '../support/servers/servers';

const scratch = scratchFolders();
const holdfast = (...args) =>
  run(process.execPath, [path.join(ROOT, manifest.bin.holdfast), 'simulate', ...args]);
const HOSTILE = '</script><script>window.ran = true</script><img src=x onerror="window.ran = true">';
const OUTAGE = {
  rate: 50,
  latency: '20ms',
  phases: [{ duration: '2s' }, { duration: '2s', down: 'refuses' }, { duration: '4s' }],
};
const outage = (more = {}) => scratch.write('outage.json', JSON.stringify({ ...OUTAGE, ...more }));

describe('holdfast simulate', () => {
  it('with no arguments compares three policies in the brownout', async () => {
    const { status, stdout } = await holdfast();
    expect(status).toBe(0);
    expect(stdout).toMatch(
      /^brownout\n[^]*\npolicy +goodput +success +p50 +p99 +calls +in trouble +recovery\nnone .* s\nretry .* > 8.0 s\nstandard .* at once\n/,
    );
    expect(Math.max(...stdout.split('\n').map((line) => line.length))).toBeLessThanOrEqual(80);
  });

  it('takes policies by name and as text, and prints JSON', async () => {
    const config = scratch.write(
      'r.yaml',
      'policies:\n  payments: circuitBreaker(1, 1m)\n  search: retry(2)\n',
    );
    const results = async (...args) =>
      JSON.parse((await holdfast(outage(), '--config', config, '--json', ...args)).stdout).results;
    expect(await results('--policy', 'PAYMENTS', '--policy', 'timeout(1s)')).toMatchObject([
      { name: 'payments', description: 'circuitBreaker(1, 1m)', recoveryMs: null },
      { name: 'timeout(1s)', recoveryMs: 0 },
    ]);
    expect((await results()).map(({ name }) => name)).toEqual(['none', 'payments', 'search']);
  });

  it('repeats itself for one seed, and not for another', async () => {
    const file = outage();
    const outputs = await Promise.all(
      ['7', '7', '8'].map(async (seed) => (await holdfast(file, '--seed', seed, '--json')).stdout),
    );
    expect(new Set(outputs).size).toBe(2);
    expect(outputs[0]).toBe(outputs[1]);
  });

  it.each([
    [['outtage'], 'Did you mean "outage"?'],
    [['missing.yaml'], 'There is no such file'],
    [['--policy', 'retry(x)'], 'is neither a configured name nor a policy. retry.maxAttempts'],
    [['--seed', '1.5'], '--seed must be a whole number'],
    [['--html', 'no/such/folder.html'], 'there is no such folder'],
    [Array.from({ length: 13 }, () => '--policy=none'), 'At most 12 policies'],
  ])('refuses %j', async (args, message) => {
    expect(await holdfast(...args)).toEqual({
      status: 1,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
  });

  it('does not write its page over its scenario', async () => {
    const file = outage();
    expect((await holdfast(file, '--html', file)).stderr).toContain('one of the files being read');
    expect(JSON.parse(fs.readFileSync(file, 'utf8'))).toEqual(OUTAGE);
  });
});

describeWith('chromium', 'the page of a simulation', () => {
  let browser;
  beforeAll(async () => (browser = await launchBrowser()), 120_000);
  afterAll(() => browser.close());

  /** How many pixels of the first plot have each of these colours of the style sheet. */
  const pixelsOf = (page, names) =>
    page.evaluate(`(() => {
      const canvas = document.querySelector('canvas');
      const pixels = new Uint32Array(canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data.buffer);
      return ${JSON.stringify(names)}.map((name) => {
        const [, r, g, b] = getComputedStyle(document.documentElement).getPropertyValue('--' + name).match(/#(..)(..)(..)/);
        return pixels.filter((pixel) => pixel === parseInt('ff' + b + g + r, 16)).length;
      });
    })()`);

  it.each([
    ['light', 1200, 'rgb(255, 255, 255)'],
    ['dark', 360, 'rgb(17, 22, 29)'],
  ])(
    'plots each policy and its breaker, %s and %i wide, with no network and no script of a name',
    async (colorScheme, width, paper) => {
      const config = scratch.write(
        'r.json',
        JSON.stringify({ policies: { [HOSTILE]: 'circuitBreaker(3, 3s)' } }),
      );
      const file = path.join(path.dirname(config), 'report.html');
      const phases = OUTAGE.phases.map((phase) => ({ ...phase, name: HOSTILE }));
      expect(
        (await holdfast(outage({ name: HOSTILE, phases }), '--config', config, '--html', file)).status,
      ).toBe(0);

      const page = await browser.newPage({ colorScheme, viewport: { width, height: 800 } });
      const troubles = [];
      page.on('pageerror', (error) => troubles.push(error.message));
      page.on('console', (message) => troubles.push(message.text()));
      page.on('request', (request) => request.url().startsWith('file:') || troubles.push(request.url()));
      await page.goto(pathToFileURL(file).href);

      expect(await page.locator('canvas').count()).toBe(5);
      for (const pixels of await pixelsOf(page, ['line-0', 'line-1', 'open']))
        expect(pixels).toBeGreaterThan(20);
      expect(await page.locator('h1').textContent()).toBe(HOSTILE);
      expect(await page.locator('.scroll tbody th').allTextContents()).toEqual(['none', HOSTILE]);
      await page.locator('.u-over').first().hover();
      await page.waitForFunction(`/\\d/.test(document.querySelector('.u-value').textContent)`);
      expect(
        await page.evaluate(
          `[window.ran, document.documentElement.scrollWidth, getComputedStyle(document.body).backgroundColor]`,
        ),
      ).toEqual([undefined, width, paper]);
      expect(troubles).toEqual([]);
      await page.close();
    },
  );
});
