const MARK = '\u001e\u001f';

/** The key of one of several values that are invalidated together: by `subject` in a shared store, and by a new `version` in memory. */
export function variantKey(subject: string, variant: string, version: number): string {
  return ['', subject, variant, version].join(MARK);
}

/** Undefined for any other key. */
export function variantIn(key: string): { subject: string; version: string } | undefined {
  const [, subject, , version] = key.startsWith(MARK) ? key.split(MARK, 4) : [];
  return subject && version && key.endsWith(MARK + version) ? { subject, version } : undefined;
}
