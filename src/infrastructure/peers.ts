import fs from 'node:fs';
import path from 'node:path';
import { ConfigurationError } from '../domain/errors';

/** Read from the disk, since a package need not export its manifest. Undefined where there is none, as in a bundle. */
function versionOf(peer: string): string | undefined {
  try {
    const manifest = module.paths
      .map((folder) => path.join(folder, peer, 'package.json'))
      .find((file) => fs.existsSync(file));
    return manifest && (JSON.parse(fs.readFileSync(manifest, 'utf8')) as { version?: string }).version;
  } catch {
    return undefined;
  }
}

function isOlder(version: string, oldest: string): boolean {
  const parts = version.split('.').map((part) => parseInt(part, 10));
  const gaps = oldest.split('.').map((part, index) => (parts[index] ?? 0) - Number(part));
  return (gaps.find((gap) => gap !== 0) ?? 0) < 0;
}

/**
 * Says what to install if an optional peer is missing or too old. The manifest accepts any version, so that a peer never
 * blocks an install. `load` holds a literal `require`, which bundlers can follow.
 */
export function needPeer(entry: string, peer: string, oldest: string, load: () => unknown): void {
  const version = versionOf(peer);
  if (version !== undefined && isOlder(version, oldest))
    throw new ConfigurationError(
      `${entry} needs ${peer} ${oldest} or later, got ${version}. Upgrade it: npm install ${peer}@latest`,
    );
  try {
    load();
  } catch (cause) {
    const { code, message } = cause as Partial<NodeJS.ErrnoException>;
    if (code !== 'MODULE_NOT_FOUND' || !message?.includes(`'${peer}'`)) throw cause;
    throw new ConfigurationError(`${entry} needs the package ${peer}. Install it: npm install ${peer}`, {
      cause,
    });
  }
}
