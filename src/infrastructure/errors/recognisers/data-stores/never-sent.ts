import type { Classification } from '../../../../domain/classification';

/** The request got no turn in a pool or a queue. The connections may all be well, so reconnecting is no cure. */
export const NEVER_SENT: Classification = Object.freeze({ kind: 'outage', didNotApply: true });
