import fs from 'node:fs';
import { decodeText } from '../../text-encoding';
import type { Problems } from '../problems';
import { MAX_SIZE } from '../syntax/nodes';

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'There is no such file',
  ENOTDIR: 'There is no such file',
  EISDIR: 'This is a folder, not a file',
  EACCES: 'This process may not read the file',
};

/** A file's bytes, up to one more than is allowed: enough to refuse it, however large it is. */
function readBytes(file: string): Buffer {
  const descriptor = fs.openSync(file, 'r');
  try {
    const bytes = Buffer.allocUnsafe(MAX_SIZE + 1);
    let length = 0;
    for (let read = -1; read !== 0 && length < bytes.length; length += read) {
      read = fs.readSync(descriptor, bytes, length, bytes.length - length, null);
    }
    return bytes.subarray(0, length);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** A file's text with plain line ends, however it was saved. */
export function readText(file: string, problems: Problems): string | undefined {
  let bytes: Buffer;
  try {
    bytes = readBytes(file);
  } catch (error) {
    const { code = 'unknown' } = error as NodeJS.ErrnoException;
    return problems.add(file, REASONS[code] ?? `The file cannot be read (${code})`);
  }
  if (bytes.length > MAX_SIZE) return problems.add(file, 'The file is larger than 1 MiB');

  // A byte that is no UTF-8 is harmless in a comment, and refused in a name.
  const text = decodeText(bytes);
  if (text.includes('\0')) return problems.add(file, 'This is not text in UTF-8 or UTF-16');
  if (text.trim() === '') return problems.add(file, 'The file is empty');
  // Joined files keep their byte-order marks, web pages bring no-break spaces, and old editors end with Ctrl-Z.
  return text
    .replace(/\r\n?/g, '\n')
    .replaceAll('\ufeff', '')
    .replaceAll('\u00a0', ' ')
    .replaceAll('\u001a', '');
}
