// Compares the public API with its report in api/. With --update, it rewrites the report.
const fs = require('node:fs');
const path = require('node:path');
const { Extractor, ExtractorConfig } = require('@microsoft/api-extractor');

const root = path.join(__dirname, '..');
const scratch = path.join(root, 'build', 'api');

// One module exports each entry point as a namespace. So the report has each declaration once, and under
// `namespace holdfast_http` the names that `holdfast/http` exports.
const everyEntry = path.join(scratch, 'every-entry.d.ts');
const namespaces = Object.entries(require('../package.json').exports)
  .filter(([, target]) => target.types)
  .map(([entry, { types }]) => {
    const name = `holdfast${entry.slice(1).replace(/\W/g, '_')}`;
    return `import * as ${name} from '../../${types.replace(/\.d\.ts$/, '')}';\nexport { ${name} };\n`;
  });
fs.mkdirSync(scratch, { recursive: true });
fs.writeFileSync(everyEntry, namespaces.join(''));

const config = ExtractorConfig.prepare({
  packageJsonFullPath: path.join(root, 'package.json'),
  configObjectFullPath: undefined,
  configObject: {
    projectFolder: root,
    mainEntryPointFilePath: everyEntry,
    newlineKind: 'lf',
    compiler: { tsconfigFilePath: path.join(root, 'tsconfig.json'), skipLibCheck: true },
    apiReport: {
      enabled: true,
      reportFileName: 'holdfast',
      reportFolder: path.join(root, 'api'),
      reportTempFolder: scratch,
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
  localBuild: process.argv.includes('--update'),
  messageCallback: (message) => (message.handled = !['warning', 'error'].includes(message.logLevel)),
});

const report = fs.readFileSync(config.reportTempFilePath, 'utf8');
for (const [, declaration] of report.matchAll(/@public \(undocumented\)\n(.*)/g)) {
  console.error(`This is public and has no TSDoc sentence: ${declaration}`);
  process.exitCode = 1;
}
if (!succeeded) {
  console.error('The API differs from its report. Run "npm run update:api" and read the changes.');
  process.exitCode = 1;
}
