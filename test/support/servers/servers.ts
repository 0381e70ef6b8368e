// Real servers on free loopback ports, each of which can be killed, frozen and restarted.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { eventually, freePort, launch } from './process';
import { find, PACKAGES } from './programs';

/** A suite that needs a program. Without it the suite is skipped, except in CI, where it fails. */
export function describeWith(program, title, suite) {
  if (find(program)) return describe(title, suite);
  const missing = `${title}: needs ${program}, from the package ${PACKAGES[program]}`;
  if (!process.env.CI) return describe.skip(missing, suite);
  return it(title, () => Promise.reject(new Error(missing)));
}

async function controllable(
  port,
  start,
  { pids = (running) => [running.child.pid], cleanUp = () => {} } = {},
) {
  let running = await start();
  const signal = (name) => {
    for (const pid of pids(running)) {
      try {
        process.kill(pid, name);
      } catch (error) {
        if (error.code !== 'ESRCH') throw error;
      }
    }
  };
  const kill = () => (
    running.child.exitCode === null && running.child.signalCode === null && signal('SIGKILL'),
    running.exited
  );
  return {
    port,
    kill,
    freeze: () => signal('SIGSTOP'),
    thaw: () => signal('SIGCONT'),
    restart: async () => void (running = await start()),
    dispose: () => kill().then(cleanUp),
  };
}

function startOf(program, args, ready, options = {}) {
  const { file, env } = find(program);
  return async () => {
    const running = launch(file, args, { env, ...options });
    running.match = await running.prints(ready);
    return running;
  };
}

/** `argsFor` may write files into the server's folder. Its arguments come first, as a configuration file must. */
export async function redisServer(argsFor = (folder) => ['--dir', folder], ready = /Ready to accept/) {
  const [port, folder] = [await freePort(), fs.mkdtempSync(path.join(os.tmpdir(), 'holdfast-redis-'))];
  const args = [...argsFor(folder), '--port', `${port}`, '--bind', '127.0.0.1'];
  const volatile = args.includes('--sentinel') ? [] : ['--save', '', '--appendonly', 'no'];
  return controllable(port, startOf('redis-server', [...args, ...volatile], ready, { cwd: folder }), {
    cleanUp: () => fs.rmSync(folder, { recursive: true, force: true }),
  });
}

/** twemproxy before some Redis servers. `settings` are lines of its pool. */
export async function twemproxy(shards, settings) {
  const [port, statsPort] = [await freePort(), await freePort()];
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'holdfast-twemproxy-'));
  const servers = shards.map((shard, index) => `127.0.0.1:${shard.port}:1 shard-${index}`);
  const lines = [
    `listen: 127.0.0.1:${port}`,
    'redis: true',
    ...settings,
    'servers:',
    ...servers.map((each) => `  - ${each}`),
  ];
  fs.writeFileSync(path.join(folder, 'pool.yml'), `pool:\n${lines.map((line) => `  ${line}\n`).join('')}`);
  const args = ['-c', 'pool.yml', '-o', 'log', '-a', '127.0.0.1', '-s', `${statsPort}`];
  const { file, env } = find('nutcracker');
  const start = async () => {
    const running = launch(file, args, { env, cwd: folder });
    await eventually(() => {
      const socket = net.connect(port, '127.0.0.1');
      return once(socket, 'connect').finally(() => socket.destroy());
    });
    return running;
  };
  return controllable(port, start, { cleanUp: () => fs.rmSync(folder, { recursive: true, force: true }) });
}

export async function postgresServer() {
  const [port, folder] = [await freePort(), fs.mkdtempSync(path.join(os.tmpdir(), 'holdfast-postgres-'))];
  // It refuses to run as root.
  const user = process.getuid?.() === 0 ? { uid: 65_534, gid: 65_534 } : {};
  if (user.uid) fs.chownSync(folder, user.uid, user.gid);
  const { file, env } = find('postgres');
  const initdb = path.join(path.dirname(fs.realpathSync(file)), 'initdb');
  execFileSync(initdb, ['-D', folder, '-U', 'postgres', '-A', 'trust', '--no-sync', '--no-locale'], {
    env,
    cwd: folder,
    ...user,
  });

  const settings = [
    'listen_addresses=127.0.0.1',
    'unix_socket_directories=',
    'fsync=off',
    'dynamic_shared_memory_type=mmap',
  ];
  const start = startOf(
    'postgres',
    ['-D', folder, '-p', `${port}`, ...settings.flatMap((each) => ['-c', each])],
    /ready to accept/,
    { cwd: folder, ...user },
  );
  // Each of its children starts a group of its own. The parent comes first, so that it forks no more.
  const pids = ({ child }) => [
    child.pid,
    ...execFileSync('ps', ['-A', '-o', 'pid=,ppid='], { encoding: 'utf8' })
      .split('\n')
      .map((line) => line.trim().split(/\s+/).map(Number))
      .filter(([, parent]) => parent === child.pid)
      .map(([pid]) => pid),
  ];
  return controllable(port, start, {
    pids,
    cleanUp: () => fs.rmSync(folder, { recursive: true, force: true }),
  });
}

/** The mock broker of librdkafka. It picks a new port each time, so a relay gives it a lasting seed address. */
export async function kafkaBroker() {
  const port = await freePort();
  const args = ['-b', `127.0.0.1:${port}`, '-X', 'test.mock.num.brokers=1', '-P', '-t', 'events'];
  const startBroker = startOf('kcat', args, /replaced with 127\.0\.0\.1:(\d+)/);
  let brokerPort;
  const relay = net.createServer((client) => {
    const broker = net.connect(brokerPort, '127.0.0.1');
    for (const [from, to] of [
      [client, broker],
      [broker, client],
    ])
      from
        .on('error', () => {})
        .on('close', () => to.destroy())
        .pipe(to);
  });
  relay.listen(port, '127.0.0.1');
  const start = async () => {
    const running = await startBroker();
    brokerPort = Number(running.match[1]);
    return running;
  };
  return controllable(port, start, { cleanUp: () => void relay.close() });
}
