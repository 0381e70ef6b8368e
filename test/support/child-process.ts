import { execFile } from 'node:child_process';
import path from 'node:path';

export const ROOT = path.join(__dirname, '..', '..');

/** Runs a program to its end, and never rejects. */
export function run(command, args, options = {}) {
  return new Promise((resolve) => {
    execFile(
      command,
      args,
      { cwd: ROOT, timeout: 25_000, maxBuffer: 2 ** 26, ...options },
      (error, stdout, stderr) =>
        resolve({ status: error ? (error.signal ?? error.code) : 0, stdout, stderr }),
    );
  });
}

/** Runs a script against the built package, in a real process, with its exports in scope. */
export function runScript(body, { flags = [], env = {} } = {}) {
  const script = `
    const { backoff, createOrchestrator, policies } = require('holdfast');
    (async () => { ${body} })();`;
  return run(process.execPath, [...flags, '-e', script], { env: { ...process.env, ...env } });
}
