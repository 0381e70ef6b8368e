import { writeSync } from 'node:fs';
import type { Writable } from 'node:stream';

const RETRY_MS = 2;

/** Hands all that is written to a stream to `write`, at once, so that the stream never holds any of it. */
export function divert(stream: Writable, write: (bytes: Uint8Array) => void): void {
  stream._writev = undefined;
  stream._write = (chunk: string | Uint8Array, encoding, done) => {
    try {
      if (chunk.length > 0) write(typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk);
    } catch (error) {
      return done(error as Error);
    }
    done();
  };
}

/** Makes this process wait for a slow reader of its output. Node would queue it, and lose it when the process is killed. */
export function printSynchronously(): void {
  const never = new Int32Array(new SharedArrayBuffer(4));
  // A terminal is written to synchronously as it is.
  for (const stream of [process.stdout, process.stderr].filter(({ isTTY }) => !isTTY)) {
    divert(stream, (bytes) => {
      for (let written = 0; written < bytes.length;) {
        try {
          written += writeSync(stream.fd, bytes, written);
        } catch (error) {
          if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
          Atomics.wait(never, 0, 0, RETRY_MS);
        }
      }
    });
  }
}

/** Waits for what a stream still holds from before it was diverted, such as a preloaded module's output. */
export function afterOutput(): Promise<unknown> {
  const behind = [process.stdout, process.stderr].filter((stream) => stream.writableLength > 0);
  return Promise.all(behind.map((stream) => new Promise((resolve) => stream.write('', resolve))));
}
