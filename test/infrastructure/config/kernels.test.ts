import Ajv from 'ajv';
import { loadConfig, loadKernelConfig } from 'holdfast/config';
import { parse } from 'yaml';
import manifest from '../../../package.json';
import schema from '../../../config.schema.json';
import { run } from '../../support/child-process';
import { kernelTest } from '../../support/kernels';
import { scratchFolders } from '../../support/scratch';

const scratch = scratchFolders();
const fileOf = (text) => scratch.write('resilience.yaml', text);
const load = (text, env = {}) => loadKernelConfig({ file: fileOf(text), env });

const FILE = `
kernels:
  card-fraud: { replicas: 2, gracePeriod: 2s, mailbox: { capacity: large, overflow: block } }
profiles:
  busy:
    kernels:
      cardFraud: { replicas: 8, mailbox: { maxWait: 1s } }
  other:
    kernels:
      audit: { isolation: process }
`;

describe('launch options in a configuration', () => {
  it('come from the file, its profile and variables, field by field', () => {
    const env = {
      RESILIENCE_PROFILE: 'busy',
      RESILIENCE_KERNEL_CARD_FRAUD__MAILBOX__CAPACITY: '2_000',
      RESILIENCE_KERNEL_PDF_MAKER__MAX_HEAP_MB: '64',
      RESILIENCE_KERNEL_PATH: 'for another program',
    };
    expect(load(FILE, env)).toEqual({
      'card-fraud': {
        replicas: 8,
        gracePeriod: 2000,
        mailbox: { capacity: 2000, overflow: 'block', maxWait: 1000 },
      },
      pdfMaker: { maxHeapMb: 64 },
    });
  });

  it('take precedence over code, and leave the rest of it', async () => {
    const config = load('kernels: { BENCH: { isolation: inline, mailbox: { capacity: small } }, bnech: {} }');
    const { launch, logger, runtime } = kernelTest({ config });
    const kernel = await launch({ isolation: 'process', replicas: 2, mailbox: { capacity: 1, maxWait: 1 } });
    expect([kernel.status().isolation, kernel.status().replicas.length, kernel.metrics().capacity]).toEqual([
      'inline',
      2,
      256,
    ]);
    await kernel.pause();
    expect(await (await kernel.send('echo')).outcome).toBe('expired');
    await runtime.shutdown();
    expect(logger.warn).toHaveBeenCalledWith('The configuration names kernels that were never launched', {
      unknown: ['bnech'],
    });
  });

  it('do not hide a mistake in code', async () => {
    const { launch } = kernelTest({ config: { bench: { mailbox: { capacity: 5 } } } });
    await expect(launch({ mailbox: 7 })).rejects.toThrow('launch.mailbox must be');
    expect(() => kernelTest({ config: { bench: 2 } })).toThrow('what loadKernelConfig() returns');
  });

  it.each([
    [
      'kernels: { a: { replica: 2 } }',
      {},
      'resilience.yaml:1: kernel has no key "replica". Did you mean "replicas"?',
    ],
    ['kernels: { a: { mailbox: { capacity: larg } } }', {}, 'Did you mean large?'],
    ['kernels: { a: { recovery: [restart] } }', {}, 'kernel.recovery can be given only in code'],
    ['kernels: { a: 2 }', {}, 'The kernel "a" must be a mapping'],
    ['kernel: { a: &a { replicas: 2 }, b: *a }', {}, 'Did you mean "kernels"?'],
    ['{}', { RESILIENCE_KERNEL_A_REPLICAS: '2' }, 'as in RESILIENCE_KERNEL_FRAUD__REPLICAS'],
    ['{}', { RESILIENCE_KERNELS_A__REPLICAS: '2' }, 'Did you mean RESILIENCE_KERNEL_<NAME>__<OPTION>?'],
  ])('are refused for %s %j', (text, env, message) => {
    expect(() => load(text, env)).toThrow(message);
  });

  it('may hold anchors, and are not looked for where a file only keeps its anchors under that name', () => {
    expect(load('kernels: { a: &a { replicas: 2 }, b: *a }')).toEqual({
      a: { replicas: 2 },
      b: { replicas: 2 },
    });
    for (const holder of ['kernels: &quick timeout(1s)', 'kernel: { fast: &quick [{ timeout: 1s }] }']) {
      const options = { file: fileOf(`${holder}\npolicies: { a: *quick }`), env: {} };
      expect([Object.keys(loadConfig(options).policies), loadKernelConfig(options)]).toEqual([['a'], {}]);
    }
  });

  it('are in the JSON Schema', () => {
    const validate = new Ajv({ strictTypes: false }).compile(schema);
    const texts = [FILE, 'kernels: { a: { replicas: 0 } }', 'kernels: { a: { recovery: [] } }'];
    expect(texts.map((text) => validate(parse(text)))).toEqual([true, false, false]);
  });

  it('are shown by holdfast check', async () => {
    const env = { ...process.env, RESILIENCE_KERNEL_A__REPLICAS: '3' };
    const check = async (...flags) =>
      (await run(process.execPath, [manifest.bin.holdfast, 'check', ...flags], { env })).stdout;
    expect(await check()).toContain('kernels  {"a":{"replicas":3}}');
    expect(JSON.parse(await check('--json')).kernels).toEqual({ a: { replicas: 3 } });
  });
});
