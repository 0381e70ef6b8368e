// Writes the JSON Schema of the configuration file from the built package. A test keeps it up to date.
const fs = require('node:fs');
const path = require('node:path');
const { configJsonSchema } = require('../dist/infrastructure/config/json-schema');

fs.writeFileSync(
  path.join(__dirname, '..', 'config.schema.json'),
  `${JSON.stringify(configJsonSchema(), null, 2)}\n`,
);
