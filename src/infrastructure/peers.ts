import { ConfigurationError } from '../domain/errors';

/** Says what to install if an optional peer is missing. `load` holds a literal `require`, which bundlers can follow. */
export function needPeer(entry: string, peer: string, load: () => unknown): void {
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
