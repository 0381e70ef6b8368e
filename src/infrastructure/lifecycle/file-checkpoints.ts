import { createHash, randomUUID } from 'node:crypto';
import fs from 'node:fs/promises';
import path from 'node:path';
import type { Checkpoint, CheckpointStore } from '../../application/ports/checkpoint-store';
import { CheckpointError } from '../../domain/lifecycle/checkpoint-error';
import { check, text } from '../../domain/options/rules';
import { decodeText } from '../text-encoding';
import { decodeCheckpoint, encodeCheckpoint, MAX_CHECKPOINT_BYTES } from './checkpoint-format';

/** The write under way for a file, and the newest text that waits behind it. Older ones need never be written. */
interface Writes {
  current: Promise<unknown>;
  waiting: Promise<void> | undefined;
  text: string;
}

class FileCheckpoints implements CheckpointStore {
  private readonly writes = new Map<string, Writes>();

  constructor(private readonly folder: string) {}

  async load(name: string): Promise<Checkpoint | undefined> {
    const file = this.fileOf(name);
    try {
      if ((await fs.stat(file)).size > MAX_CHECKPOINT_BYTES)
        throw new CheckpointError(`${file} is larger than 64 MiB`);
      return decodeCheckpoint(name, decodeText(await fs.readFile(file)), file);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
      throw error;
    }
  }

  async save(name: string, checkpoint: Checkpoint): Promise<void> {
    const [file, content] = [this.fileOf(name), encodeCheckpoint(name, checkpoint)];
    const writes = this.writes.get(file) ?? { current: Promise.resolve(), waiting: undefined, text: '' };
    this.writes.set(file, writes);
    writes.text = content;
    writes.waiting ??= writes.current.then(() => {
      writes.waiting = undefined;
      return replaceFile(file, writes.text);
    });
    writes.current = writes.waiting.catch(() => undefined);
    await writes.waiting;
  }

  /** A name is only data: the hash keeps it inside the folder and apart from others, whatever the file system. */
  private fileOf(name: string): string {
    const hash = createHash('sha256').update(name).digest('hex').slice(0, 12);
    return path.join(this.folder, `${name.replace(/[^\w-]+/g, '_').slice(0, 60)}.${hash}.json`);
  }
}

/** After a crash or a power cut, the file is the old one or the new one, whole. */
async function replaceFile(file: string, content: string): Promise<void> {
  const temporary = `${file}.${randomUUID()}.tmp`;
  await fs.mkdir(path.dirname(file), { recursive: true });
  try {
    await fs.writeFile(temporary, content, { mode: 0o600 });
    await flush(temporary, 'r+');
    await fs.rename(temporary, file);
  } catch (error) {
    await fs.rm(temporary, { force: true });
    throw error;
  }
  // Windows cannot flush a folder.
  if (process.platform !== 'win32') await flush(path.dirname(file), 'r');
}

async function flush(target: string, flags: string): Promise<void> {
  const handle = await fs.open(target, flags);
  await handle.sync().finally(() => handle.close());
}

/** Keeps each checkpoint in a JSON file of its own, replaced atomically. The folder is made at the first save. */
export function fileCheckpoints(folder: string): CheckpointStore {
  return new FileCheckpoints(path.resolve(check('The folder', text, folder)));
}
