import { dependencyFields, lifecycleFields, type LifecycleConfig } from '../../domain/lifecycle/settings';
import { fold } from '../../domain/options/fold';
import type { Problems } from './problems';
import { OptionsReader, type Options } from './reading/options-reader';
import type { Entry } from './syntax/nodes';

/** The lifecycle's and the dependencies' settings so far. Each source changes the fields that it names. */
export class LifecycleConfigBuilder {
  private readonly reader: OptionsReader;
  private own: Options | undefined;
  private readonly dependencies = new Map<string, { readonly name: string; readonly options: Options }>();

  /** With `below`, it is laid over that builder, which stays as it is. */
  constructor(
    problems: Problems,
    private readonly below?: LifecycleConfigBuilder,
  ) {
    this.reader = new OptionsReader(problems);
  }

  change(entries: readonly Entry[], where: string): void {
    this.own = this.reader.read(lifecycleFields, { items: [], entries, where }, this.own ?? this.below?.own);
  }

  changeDependency(name: string, entries: readonly Entry[], where: string): void {
    const known = this.dependencies.get(fold(name)) ?? this.below?.dependencies.get(fold(name));
    const options = this.reader.read(dependencyFields, { items: [], entries, where }, known?.options);
    this.dependencies.set(fold(name), { name: known?.name ?? name, options });
  }

  /** Only what was written, with durations in milliseconds. */
  config(): LifecycleConfig {
    const all = [...new Map([...(this.below?.dependencies ?? []), ...this.dependencies]).values()];
    const dependencies = Object.fromEntries(all.map(({ name, options }) => [name, options]));
    return { ...(this.own ?? this.below?.own), ...(all.length > 0 && { dependencies }) };
  }
}
