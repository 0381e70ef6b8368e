/** The log shows an error's code and never its message, which may quote a key. */
export type Cause = Error & { readonly code?: unknown };

/** The server takes no writes at all. */
const UNFIT = ['OOM', 'READONLY', 'MISCONF', 'NOREPLICAS'];
/** Waiting does not help: someone must mend these. */
const REFUSALS = [...UNFIT, 'WRONGPASS', 'NOAUTH', 'NOPERM', 'DENIED', 'NOPROTO', 'UNKNOWN_COMMAND'];
/** What any server goes through as it ends and starts. */
const ABSENCES = ['ETIMEDOUT', 'ENOTCONN', 'ECONNREFUSED', 'ECONNRESET', 'EPIPE', 'LOADING', 'CLUSTERDOWN'];

/** Clients and older servers put words of their own before a code. Only known ones are taken from there, never a key. */
const KNOWN_CODE = new RegExp(`(?:^|: -?|connect )(${[...REFUSALS, ...ABSENCES, 'WRONGTYPE'].join('|')})\\b`);
const LEADING_CODE = /^[A-Z]{3,}\b/;

/** Redis says no more than ERR for these. */
const PHRASES: readonly (readonly [RegExp, string])[] = [
  [/user executing the script can't|ACL failure in script/, 'NOPERM'],
  [/unknown (redis )?command|unsupported command/i, 'UNKNOWN_COMMAND'],
  [/invalid password/, 'WRONGPASS'],
  [/max number of clients/, 'MAXCLIENTS'],
  [/^Socket closed unexpectedly/, 'ECONNRESET'],
];

export function codedError(code: string | undefined, message: string): Cause {
  return Object.assign(new Error(message), { code });
}

/** An error with the code that Redis's message has, or stands for. */
export function redisError(text: string): Cause {
  // The arguments of an unknown HELLO or AUTH hold the password.
  const message = text.replace(/,? with args beginning with.*/s, '');
  const code =
    PHRASES.find(([phrase]) => phrase.test(message))?.[1] ??
    KNOWN_CODE.exec(message)?.[1] ??
    LEADING_CODE.exec(message)?.[0];
  return codedError(code, message);
}

/** What a client threw or emitted. Only an error of the socket is kept as it is: the others hold their command's arguments. */
export function causeOf(thrown: unknown): Cause {
  const { code, message, lastNodeError, error } = Object(thrown) as Record<string, unknown>;
  const inner = lastNodeError ?? error;
  if (inner !== undefined && inner !== null) return causeOf(inner);
  if (code !== undefined) return thrown as Cause;
  return redisError(typeof message === 'string' ? message : String(thrown));
}

export function isUnfit({ code }: Cause): boolean {
  return UNFIT.includes(String(code));
}

export function isRefusal({ code }: Cause): boolean {
  return REFUSALS.includes(String(code));
}

/** Whether it says no more than that the server is away. */
export function isAbsence({ code }: Cause): boolean {
  return typeof code !== 'string' || ABSENCES.includes(code);
}
