/** How large a file or a one-line policy may be, in bytes or characters. */
export const MAX_SIZE = 2 ** 20;
/** How deep either may nest. */
export const MAX_NESTING = 32;

interface Placed {
  /** A file and a line, or a variable. */
  readonly where: string;
}

export interface Entry extends Placed {
  readonly key: string;
  readonly value: Node;
}

/** `retry(3, name=payments)`. */
export interface CallNode extends Placed {
  readonly type: 'call';
  readonly name: string;
  readonly items: readonly Node[];
  readonly entries: readonly Entry[];
}

/** What YAML, JSON, variables and the one-line form are all read into. */
export type Node =
  /** A value as it was written. What it means is up to the option that it is given for. Nothing written is ''. */
  | (Placed & { readonly type: 'scalar'; readonly text: string })
  | (Placed & { readonly type: 'list'; readonly items: readonly Node[] })
  /** Its entries are as they were written: in order, and with any repeats. */
  | (Placed & { readonly type: 'map'; readonly entries: readonly Entry[] })
  | CallNode;
