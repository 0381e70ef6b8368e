import { ConfigurationError } from '../../domain/errors';

/** More than this many and nobody reads on, so the reading stops. */
const MAX_PROBLEMS = 100;

/** One thing that is wrong with a configuration. */
export interface Problem {
  /** A file and a line, or a variable. */
  readonly where: string;
  readonly message: string;
}

/** Everything that is wrong with a configuration, as one error. */
export class ConfigRefusal extends ConfigurationError {
  constructor(
    readonly problems: readonly Problem[],
    subject = 'The resilience configuration',
  ) {
    const count = `${problems.length}${problems.length >= MAX_PROBLEMS ? ' or more' : ''}`;
    const lines = problems.map(({ where, message }) => `\n  ${where}: ${message}`);
    super(`${subject} has ${count} problem${problems.length === 1 ? '' : 's'}:${lines.join('')}`);
  }
}

/** Gathers problems, so that one run names them all. */
export class Problems {
  /** Counts repeats too, so that a reader can tell whether its own part was sound. */
  count = 0;
  private readonly found = new Map<string, Problem>();

  /** `subject` begins the error's message, where what is read is no configuration. */
  constructor(private readonly subject?: string) {}

  add(where: string, message: string): undefined {
    this.count++;
    // An anchor that is used twice has its problem once.
    this.found.set(`${where} ${message}`, { where, message });
    if (this.found.size >= MAX_PROBLEMS) this.throwIfAny();
    return undefined;
  }

  /** As `add`, for a reader that answers with a list. */
  skip(where: string, message: string): [] {
    this.add(where, message);
    return [];
  }

  /** Runs one of the domain's checks, and notes its refusal as a problem at this place. */
  attempt<T>(where: string, check: () => T): T | undefined {
    try {
      return check();
    } catch (error) {
      if (!(error instanceof ConfigurationError) || error instanceof ConfigRefusal) throw error;
      return this.add(where, error.message);
    }
  }

  list(): Problem[] {
    return [...this.found.values()];
  }

  throwIfAny(): void {
    if (this.found.size > 0) throw new ConfigRefusal(this.list(), this.subject);
  }
}
