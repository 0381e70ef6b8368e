import type { Classification } from '../../../../domain/classification';

/** After a redirect, or a retry of the client's own, an error proves nothing of the requests before it. */
export function afterEarlierRequests(meaning: Classification, wereSent: boolean): Classification {
  return wereSent ? { ...meaning, didNotApply: false } : meaning;
}
