// The servers that the data clients talk to, all on loopback, and the ways in which the network fails them.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { createJiti } from 'jiti';
import processes from '../../support/servers/process.js';
import programs from '../../support/servers/programs.js';

export const host = '127.0.0.1';
export const { eventually, freePort } = processes;
export const { postgresServer, redisServer, kafkaBroker } = await createJiti(import.meta.url).import(
  '../../support/servers/servers.ts',
);

export const ignore = () => {};

/** What to undo when a family or a test ends. The last comes first. */
export function cleanUps() {
  const steps = [];
  return {
    defer: (step) => void steps.push(step),
    async stop() {
      while (steps.length > 0) await Promise.resolve().then(steps.pop()).catch(ignore);
    },
  };
}

/** A TCP server. With no `serve` it accepts connections and never answers. */
export async function tcpServer(serve = (socket) => socket.resume()) {
  const sockets = new Set();
  const server = net.createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.on('error', ignore).on('close', () => sockets.delete(socket)));
    serve(socket);
  });
  await once(server.listen(0, host), 'listening');
  const dispose = () => (server.close(), sockets.forEach((socket) => socket.destroy()));
  return { port: server.address().port, dispose };
}

/**
 * Stands before a server. When a client sends `marker`, the server gets it, and `onMarked(client, reply)` gets
 * the reply in the client's place. By default it closes the connection. `marked` counts those requests,
 * and `edit(reply)` may change any reply in place.
 */
export async function relayTo(port, marker, onMarked = (client) => client.end()) {
  const relay = await tcpServer((client) => {
    const server = net.connect({ host, port, noDelay: true }).on('error', ignore);
    let isMarked = false;
    client.on('close', () => server.destroy());
    server.on('close', () => client.destroy());
    client.on('data', (request) => {
      if (request.includes(marker)) [isMarked, relay.marked] = [true, relay.marked + 1];
      server.write(request);
    });
    server.on('data', (reply) => {
      relay.edit(reply);
      if (isMarked) onMarked(client, reply);
      else client.write(reply);
      isMarked = false;
    });
  });
  return Object.assign(relay, { marked: 0, edit: ignore });
}

export async function mariadbServer() {
  const { file, env } = programs.find('mariadbd') ?? {};
  if (!file) throw new Error('These tests need mariadbd, from the package mariadb-server');
  const [port, folder] = [await freePort(), fs.mkdtempSync(path.join(os.tmpdir(), 'holdfast-mariadb-'))];
  const settings = [
    '--no-defaults',
    `--basedir=${path.dirname(path.dirname(fs.realpathSync(file)))}`,
    `--datadir=${folder}`,
    `--user=${os.userInfo().username}`,
    '--innodb-log-file-size=4M',
    '--innodb-buffer-pool-size=16M',
    '--skip-name-resolve',
  ];
  const install = [...settings, '--auth-root-authentication-method=normal', '--skip-test-db', '--force'];
  execFileSync(programs.find('mariadb-install-db').file, install, { env, stdio: 'pipe' });
  const address = [`--bind-address=${host}`, `--port=${port}`, `--socket=${path.join(folder, 'socket')}`];
  const running = processes.launch(file, [...settings, ...address], { env, cwd: folder });
  const dispose = () => running.kill().then(() => fs.rmSync(folder, { recursive: true, force: true }));
  await running.prints(/ready for connections/).catch((error) => dispose().then(() => Promise.reject(error)));
  return { port, dispose };
}
