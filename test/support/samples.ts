import fs from 'node:fs';
import path from 'node:path';
import { ROOT } from './child-process';

export const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...fs
    .readdirSync(path.join(ROOT, 'docs'), { recursive: true })
    .filter((file) => file.endsWith('.md'))
    .map((file) => path.join('docs', file)),
];

export const readPage = (page) => fs.readFileSync(path.join(ROOT, page), 'utf8');

/** The code blocks of one language on a page. */
export function samplesOf(page, language = 'ts') {
  return [...readPage(page).matchAll(new RegExp('^```' + language + '\\n([^]*?)^```', 'gm'))].map(
    (match) => match[1],
  );
}

/** The YAML samples that are Holdfast's, and not Kubernetes'. */
export const CONFIG_SAMPLES = PAGES.flatMap((page) => samplesOf(page, 'yaml')).filter((text) =>
  /^policies:/m.test(text),
);
