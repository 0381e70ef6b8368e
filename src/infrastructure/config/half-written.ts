import type { PolicyTable } from './policy-table';
import type { Resolved } from './resolve-config';

/**
 * Part of a YAML or `.env` file is often valid by itself. Says why a new one is certainly only part, if it is.
 */
export function certainlyCutShort(before: Resolved, after: Resolved): string | undefined {
  if (after.isBlank && !before.isBlank) return `it has none of Holdfast's variables any more`;
  for (const [file, text] of after.files) {
    const old = before.files.get(file) ?? '';
    if (endsWithMarker(old) && !endsWithMarker(text)) return `${file} lacks the "..." that it ended with`;
    const rest = old.startsWith(text) ? old.slice(text.length).split('\n', 1)[0] : undefined;
    if (old.endsWith('\n') && !text.endsWith('\n') && rest?.trim())
      return `${file} is the file as it was, but stops in the middle of a line`;
  }
  return undefined;
}

/** Says why it may be only part, though it may as well be meant. */
export function perhapsCutShort(before: Resolved, after: Resolved): string | undefined {
  for (const [file, text] of after.files) {
    const old = before.files.get(file) ?? '';
    if (old.endsWith('\n') && !text.endsWith('\n')) return `${file} no longer ends with a line break`;
    if (lineCount(text) < lineCount(old)) return `${file} has fewer lines`;
    if (text.length < old.length && old.startsWith(text))
      return `${file} is only the beginning of what it was`;
  }
  return losesLayers(before.table, after.table) ? 'it has fewer policies or layers' : undefined;
}

function endsWithMarker(text: string): boolean {
  return /^\.\.\.(\s|$)/m.test(text);
}

function lineCount(text: string): number {
  return text.trimEnd().split('\n').length;
}

function losesLayers(before: PolicyTable, after: PolicyTable): boolean {
  return before
    .all()
    .some(
      ({ name, traced }) => (after.find(name)?.traced?.layers.length ?? -1) < (traced?.layers.length ?? 0),
    );
}
