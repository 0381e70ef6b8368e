import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

/** Temporary folders that are removed when the test file ends. Call it at the top of the file. */
export function scratchFolders() {
  const root = fs.mkdtempSync(path.join(os.tmpdir(), 'holdfast-'));
  afterAll(() => fs.rmSync(root, { recursive: true, force: true }));
  const folder = () => fs.mkdtempSync(path.join(root, 'case-'));
  return {
    folder,
    /** Writes a file, in a new folder unless one is given, and returns its path. */
    write(name, content, into = folder()) {
      fs.writeFileSync(path.join(into, name), content);
      return path.join(into, name);
    },
  };
}
