/** What is left of a name when its letter case and its separators are set aside, as an environment variable does. */
export function fold(name: string): string {
  return name.replace(/[-_.\s]/g, '').toLowerCase();
}
