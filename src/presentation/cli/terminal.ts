const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 } as const;

/** One of the command's two outputs. */
export class Terminal {
  private readonly hasColour: boolean;

  constructor(private readonly stream: NodeJS.WriteStream) {
    this.hasColour = stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  }

  /** Text that is safe to show: what a user wrote cannot move the cursor or begin a line. */
  plain(text: string): string {
    return text.replace(
      /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
      (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );
  }

  paint(style: keyof typeof CODES, text: string): string {
    return this.hasColour ? `\u001b[${CODES[style]}m${this.plain(text)}\u001b[0m` : this.plain(text);
  }

  print(...lines: readonly string[]): void {
    this.printAll(lines);
  }

  printAll(lines: readonly string[]): void {
    this.stream.write(lines.map((line) => `${line}\n`).join(''));
  }

  /** Says how far a long job is: in place on a terminal, and elsewhere on a line of its own. '' ends it. */
  status(text: string): void {
    if (this.stream.isTTY)
      this.stream.write(`\r${this.plain(text).slice(0, this.stream.columns - 1)}\u001b[K`);
    else if (text !== '') this.print(this.plain(text));
  }

  printJson(value: unknown): void {
    this.print(JSON.stringify(value, undefined, 2));
  }
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}
