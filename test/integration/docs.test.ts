import fs from 'node:fs';
import path from 'node:path';
import { loadConfig } from 'holdfast/config';
import { ROOT, run } from '../support/child-process';
import { CONFIG_SAMPLES, PAGES, readPage, samplesOf } from '../support/samples';
import { scratchFolders } from '../support/scratch';

const COMPILE_MS = 120_000;
const scratch = scratchFolders();

describe('the docs', () => {
  it.each(['legacy', 'standard'])(
    'have samples that compile, and types that infer, with %s decorators',
    async (decorators) => {
      const folder = path.join(ROOT, 'build', 'samples');
      fs.rmSync(folder, { recursive: true, force: true });
      fs.cpSync(path.join(ROOT, 'test', 'types'), folder, { recursive: true });
      const samples = PAGES.flatMap((page) =>
        samplesOf(page).map((code, index) => [`${page.replace(/\W/g, '-')}-${index + 1}.mts`, code]),
      );
      for (const [file, code] of samples) {
        // Inversify's and Nest's own decorators are legacy only.
        if (decorators === 'legacy' || !/@inject|@Module/i.test(code))
          fs.writeFileSync(path.join(folder, file), code);
      }
      const compilerOptions = {
        strict: true,
        noEmit: true,
        module: 'node16',
        target: 'es2022',
        lib: ['es2023'],
        types: ['node', 'jest'],
        experimentalDecorators: decorators === 'legacy',
        skipLibCheck: true,
      };
      expect(samples.length).toBeGreaterThan(10);

      // Declared policy names bind a whole program, so each file that has them is a program of its own.
      const all = fs.readdirSync(folder);
      const apart = all.filter((file) =>
        fs.readFileSync(path.join(folder, file), 'utf8').includes('interface PolicyNames'),
      );
      const programs = [all.filter((file) => !apart.includes(file)), ...apart.map((file) => [file])];
      const tsc = path.join(ROOT, 'node_modules', 'typescript', 'bin', 'tsc');
      for (const files of programs) {
        fs.writeFileSync(path.join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
        expect(await run(process.execPath, [tsc, '-p', folder], { timeout: COMPILE_MS })).toEqual({
          status: 0,
          stdout: '',
          stderr: '',
        });
      }
    },
    COMPILE_MS,
  );

  it('have configuration files that load', () => {
    const files = CONFIG_SAMPLES.map((text) => scratch.write('resilience.yaml', text));
    expect(files.length).toBeGreaterThan(1);
    for (const file of files) expect(loadConfig({ file, env: {} }).policies).not.toEqual({});
  });

  it('link only to pages and headings that exist', () => {
    const anchorsOf = (page) =>
      [...readPage(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
    const broken = PAGES.flatMap((page) =>
      [...readPage(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)]
        .filter(([, file, anchor]) => {
          const target = file === '' ? page : path.join(path.dirname(page), file);
          return (
            !fs.existsSync(path.join(ROOT, target)) || (anchor !== '' && !anchorsOf(target).includes(anchor))
          );
        })
        .map(([link]) => `${page}: ${link}`),
    );
    expect(broken).toEqual([]);
  });
});
