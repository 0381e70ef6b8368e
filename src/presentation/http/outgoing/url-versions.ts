import { createHash } from 'node:crypto';

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'QUERY']);

/** How often this process has changed a URL, by 16 bits of its hash. Two URLs with one count only cost each other a miss. */
let versions: Uint32Array | undefined;

/** Hashed, so that no credential lies in a cache's keys. */
export function subjectOf({ href }: URL): string {
  return createHash('sha256').update(href.replace(/#.*/s, '')).digest('hex');
}

const placeOf = (subject: string): number => parseInt(subject.slice(0, 4), 16);

export function versionOf(subject: string): number {
  return (versions ??= new Uint32Array(2 ** 16))[placeOf(subject)] ?? 0;
}

/** Takes this process's copies of a URL out of use. */
export function outdate(subject: string): void {
  if (versions !== undefined) versions[placeOf(subject)] = versionOf(subject) + 1;
}

/** The URLs whose copies a response has made stale, by RFC 9111, section 4.4. */
export function changedBy({ method, url }: { method: string; url: URL }, response: Response): string[] {
  if (SAFE_METHODS.has(method) || (response.status >= 400 && !response.redirected)) return [];
  const others = [response.url, response.headers.get('location'), response.headers.get('content-location')]
    .flatMap((each) => (each && URL.canParse(each, url.href) ? [new URL(each, url)] : []))
    .filter(({ origin }) => origin === url.origin);
  return [...new Set([url, ...others].map(subjectOf))];
}
