// Writes the JSON Schema of the configuration file from the source. A test keeps it up to date.
const fs = require('node:fs');
const path = require('node:path');
const { createJiti } = require('jiti');

const { configJsonSchema } = createJiti(__filename)('../src/infrastructure/config/json-schema.ts');

fs.writeFileSync(
  path.join(__dirname, '..', 'config.schema.json'),
  `${JSON.stringify(configJsonSchema(), null, 2)}\n`,
);
