import { show, suggest } from '../../../domain/options/complaints';
import { fold } from '../../../domain/options/fold';
import type { Problems } from '../problems';
import type { Entry, Node } from '../syntax/nodes';

/** The known word that this is a spelling of. */
export function matchKey(written: string, known: Iterable<string>): string | undefined {
  const folded = fold(written);
  for (const key of known) if (fold(key) === folded) return key;
  return undefined;
}

/** Drops, and reports, any entry whose key is another spelling of an earlier one. */
export function distinct(entries: readonly Entry[], problems: Problems): Entry[] {
  const seen = new Map<string, Entry>();
  for (const entry of entries) {
    const first = seen.get(fold(entry.key));
    if (first === undefined) seen.set(fold(entry.key), entry);
    else
      problems.add(
        entry.where,
        `${show(entry.key)} is given twice: ${show(first.key)} at ${first.where} is the same key`,
      );
  }
  return [...seen.values()];
}

/** The entries by the keys that they stand for. An unknown key is reported, with the one that was probably meant. */
export function knownEntries(
  entries: readonly Entry[],
  owner: string,
  known: readonly string[],
  problems: Problems,
): Map<string, Entry> {
  const found = new Map<string, Entry>();
  for (const entry of distinct(entries, problems)) {
    const key = matchKey(entry.key, known);
    if (key !== undefined) found.set(key, entry);
    else problems.add(entry.where, `${owner} has no key ${show(entry.key)}. ${suggest(entry.key, known)}`);
  }
  return found;
}

/** A node as an error message shows it. */
export function showNode(node: Node): string {
  if (node.type === 'scalar') return node.text === '' ? 'nothing' : show(node.text);
  if (node.type === 'call') return show(`${node.name}(…)`);
  return node.type === 'list' ? `a list of ${node.items.length}` : 'a mapping';
}
