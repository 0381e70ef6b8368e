export const MISTAKE = { kind: 'mistake' };
export const THROTTLING = { kind: 'throttling' };
export const ROLLED_BACK = { kind: 'throttling', didNotApply: true };
export const OUTAGE = { kind: 'outage' };
export const UNAPPLIED_OUTAGE = { kind: 'outage', didNotApply: true };
export const CONNECTION_LOST = { kind: 'outage', connectionFailed: true };
export const NEVER_CONNECTED = { kind: 'outage', connectionFailed: true, didNotApply: true };

/** Puts a client's name before the titles of its rows. */
export const rowsOf = (client, rows) => rows.map(([title, ...rest]) => [`${client}, ${title}`, ...rest]);
