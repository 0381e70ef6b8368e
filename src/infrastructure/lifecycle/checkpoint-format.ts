import { createHash } from 'node:crypto';
import type { Checkpoint } from '../../application/ports/checkpoint-store';
import { CheckpointError } from '../../domain/lifecycle/checkpoint-error';
import { show } from '../../domain/options/complaints';
import { isRecord } from '../../domain/options/rules';

const FORMAT = 'holdfast-checkpoint';
const FORMAT_VERSION = 1;
export const MAX_CHECKPOINT_BYTES = 64 * 2 ** 20;

/** Over the data and not the bytes, so that a file which an editor has only saved again is still whole. */
function checksumOf(version: unknown, state: unknown): string {
  const sorted = (_: string, value: unknown): unknown =>
    isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
  return createHash('sha256')
    .update(JSON.stringify([version, state], sorted))
    .digest('hex');
}

/** A replacer that refuses whatever JSON would silently change. */
function refuseLossy(this: unknown, key: string, value: unknown): unknown {
  const original = (this as Record<string, unknown>)[key];
  const isPlain = isRecord(original)
    ? (Object.getPrototypeOf(Object.getPrototypeOf(original) ?? original) as unknown) === null &&
      original === value
    : original === null ||
      Array.isArray(original) ||
      ['string', 'boolean'].includes(typeof original) ||
      Number.isFinite(original);
  if (isPlain || (original === undefined && key !== '' && !Array.isArray(this))) return value;
  throw new Error(
    `${key === '' ? 'it' : show(key)} is ${isRecord(original) ? `a ${original.constructor.name}` : show(original)}`,
  );
}

export function encodeCheckpoint(name: string, { version, state, kernel }: Checkpoint): string {
  let text: string;
  try {
    JSON.stringify(state, refuseLossy);
    text = JSON.stringify({
      format: FORMAT,
      formatVersion: FORMAT_VERSION,
      name,
      version,
      sha256: checksumOf(version, state),
      state,
      // With a checksum of its own, since a reader that passes over it checks only the first.
      ...(kernel && { kernel, kernelSha256: checksumOf(version, kernel) }),
    });
  } catch (cause) {
    const why = cause instanceof Error ? cause.message.split('\n', 1)[0] : 'it is not plain data';
    throw new CheckpointError(`The state of "${name}" would not survive JSON: ${why}`, { cause });
  }
  if (Buffer.byteLength(text) >= MAX_CHECKPOINT_BYTES)
    throw new CheckpointError(`The state of "${name}" is larger than 64 MiB`);
  return `${text}\n`;
}

export function decodeCheckpoint(name: string, text: string, file: string): Checkpoint {
  const refuse = (what: string): CheckpointError =>
    new CheckpointError(`${file} ${what}. Restore it, or delete it to start "${name}" afresh.`);
  let data: unknown;
  try {
    data = JSON.parse(text);
  } catch {
    throw refuse('is torn: it is not whole JSON');
  }
  if (!isRecord(data) || data.format !== FORMAT) throw refuse('is not a checkpoint');
  if (data.formatVersion !== FORMAT_VERSION)
    throw refuse(`has format ${show(data.formatVersion)}, and this release reads ${FORMAT_VERSION}`);
  if (data.name !== name) throw refuse(`is the checkpoint of ${show(data.name)}`);
  const { version, state } = data;
  if (typeof version !== 'number' || data.sha256 !== checksumOf(version, state))
    throw refuse('is damaged: its checksum does not match');
  if (data.kernel === undefined && data.kernelSha256 === undefined) return { version, state };
  if (data.kernelSha256 !== checksumOf(version, data.kernel))
    throw refuse('is damaged: its checksum does not match');
  return { version, state, kernel: data.kernel as Checkpoint['kernel'] };
}
