// Generates a real Prisma client, with no download and no telemetry.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';

const SCHEMA = `
generator client {
  provider = "prisma-client-js"
  output   = "generated/prisma"
}
datasource db {
  provider = "postgresql"
}
model Account {
  id      Int @id
  balance Int @default(0)
  @@map("accounts")
}`;

/** Writes `generated/prisma/client.js` into a folder, from which `@prisma/client` must resolve. */
export function generatePrisma(folder) {
  const [schema, engine] = [path.join(folder, 'schema.prisma'), path.join(folder, 'schema-engine')];
  fs.writeFileSync(schema, SCHEMA);
  // Only migrations use this engine, but the command downloads it unless it is given one.
  fs.writeFileSync(engine, '');
  const command = createRequire(import.meta.url).resolve('prisma/build/index.js');
  execFileSync(process.execPath, [command, 'generate', '--no-hints', '--schema', schema], {
    cwd: folder,
    env: {
      PATH: process.env.PATH,
      HOME: folder,
      CHECKPOINT_DISABLE: '1',
      PRISMA_SCHEMA_ENGINE_BINARY: engine,
    },
    stdio: 'pipe',
  });
  return path.join(folder, 'generated/prisma/client.js');
}

/** A folder that git ignores, and from which the clients resolve. */
export function scratchFolder(defer) {
  const parent = path.join(import.meta.dirname, '..', 'build');
  fs.mkdirSync(parent, { recursive: true });
  const folder = fs.mkdtempSync(path.join(parent, 'data-'));
  defer(() => fs.rmSync(folder, { recursive: true, force: true }));
  return folder;
}
