const { spawn } = require('node:child_process');
const { randomInt } = require('node:crypto');
const { once } = require('node:events');
const net = require('node:net');
const { setTimeout: sleep } = require('node:timers/promises');

/** It lies below the ports that the system gives to outgoing connections, one of which could take it before its server does. */
async function freePort() {
  const port = randomInt(20_000, 32_000);
  const server = net.createServer().listen(port, '127.0.0.1');
  try {
    await once(server, 'listening');
  } catch (error) {
    if (error.code === 'EADDRINUSE') return freePort();
    throw error;
  }
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Waits until a check stops throwing. */
async function eventually(check, limitMs = 15_000) {
  for (const end = performance.now() + limitMs; ; await sleep(5)) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > end) throw error;
    }
  }
}

/** A child process in a group of its own, so that a signal reaches what it has forked too. */
function launch(file, args, options = {}) {
  const child = spawn(file, args, { detached: true, ...options });
  const running = {
    child,
    output: '',
    exited: once(child, 'close').then(([code, signal]) => signal ?? code),
  };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (running.output += chunk));
  running.signal = (signal) =>
    child.exitCode === null && child.signalCode === null && process.kill(-child.pid, signal);
  running.kill = () => (running.signal('SIGKILL'), running.exited);
  /** Waits for the output to match, and gives the match. */
  running.prints = (pattern) =>
    eventually(() => {
      const match = running.output.match(pattern);
      if (!match) throw new Error(`${file} has not printed ${pattern}:\n${running.output}`);
      return match;
    });
  return running;
}

module.exports = { freePort, eventually, launch };
