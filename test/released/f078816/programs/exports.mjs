// Without types: `import` and `require` both give every released value.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

for (const [entry, names] of Object.entries(JSON.parse(readFileSync('exports.json', 'utf8')))) {
  const [imported, required] = [await import(entry), require(entry)];
  for (const [name, type] of Object.entries(names)) {
    assert.equal(typeof imported[name], type, `import does not give ${name} of ${entry}`);
    assert.equal(typeof required[name], type, `require does not give ${name} of ${entry}`);
  }
}
assert.equal(require('holdfast/package.json').name, 'holdfast');
