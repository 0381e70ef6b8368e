import { fold } from '../../domain/options/fold';
import type { Fields } from '../../domain/options/rules';
import type { Problems } from './problems';
import { OptionsReader, type Options } from './reading/options-reader';
import type { Entry } from './syntax/nodes';

/** The options so far of things that go by name, such as kernels. Each source changes the fields that it names. */
export class NamedOptions {
  private readonly reader: OptionsReader;
  private readonly rows: Map<string, readonly [name: string, options: Options]>;

  /** With `below`, it starts from those options, which stay as they are. */
  constructor(
    private readonly fields: Fields,
    problems: Problems,
    below?: NamedOptions,
  ) {
    this.reader = new OptionsReader(problems);
    this.rows = new Map(below?.rows);
  }

  /** A name keeps the spelling that it was first given. */
  change(name: string, entries: readonly Entry[], where: string): void {
    const [spelling = name, current] = this.rows.get(fold(name)) ?? [];
    this.rows.set(fold(name), [
      spelling,
      this.reader.read(this.fields, { items: [], entries, where }, current),
    ]);
  }

  /** Only what was written, with durations in milliseconds. */
  byName(): Record<string, Options> {
    return Object.fromEntries(this.rows.values());
  }
}
