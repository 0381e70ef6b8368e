// Compares each entry point's public API with its report in api/. With --update, it rewrites the reports.
const fs = require('node:fs');
const path = require('node:path');
const { Extractor, ExtractorConfig } = require('@microsoft/api-extractor');

const root = path.join(__dirname, '..');
const entries = Object.entries(require('../package.json').exports).filter(([, target]) => target.types);
const update = process.argv.includes('--update');
fs.mkdirSync(path.join(root, 'api'), { recursive: true });

for (const [entry, { types }] of entries) {
  const name = `holdfast${entry.slice(1).replaceAll('/', '-')}`;
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: path.join(root, 'package.json'),
    configObjectFullPath: undefined,
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: path.join(root, types),
      newlineKind: 'lf',
      compiler: { tsconfigFilePath: path.join(root, 'tsconfig.json'), skipLibCheck: true },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: path.join(root, 'api'),
        reportTempFolder: path.join(root, 'build', 'api'),
        // A type that is reachable but has no exported name is still part of the promise.
        includeForgottenExports: true,
      },
      messages: {
        extractorMessageReporting: { default: { logLevel: 'none' } },
        tsdocMessageReporting: { default: { logLevel: 'none' } },
      },
    },
  });
  const { succeeded } = Extractor.invoke(config, {
    localBuild: update,
    messageCallback: (message) => (message.handled = !['warning', 'error'].includes(message.logLevel)),
  });
  if (fs.readFileSync(config.reportTempFilePath, 'utf8').includes('@public (undocumented)')) {
    console.error(
      `Something public in ${name} has no TSDoc sentence: look for "@public (undocumented)" in its report.`,
    );
    process.exitCode = 1;
  }
  if (succeeded) continue;
  console.error(`The API of ${name} differs from its report. Run "npm run update:api" and read the changes.`);
  process.exitCode = 1;
}
