import { dependencyFields, lifecycleFields, type LifecycleConfig } from '../../domain/lifecycle/settings';
import { NamedOptions } from './named-options';
import type { Problems } from './problems';
import { OptionsReader, type Options } from './reading/options-reader';
import type { Entry } from './syntax/nodes';

/** The lifecycle's and the dependencies' settings so far. Each source changes the fields that it names. */
export class LifecycleConfigBuilder {
  readonly dependencies: NamedOptions;
  private readonly reader: OptionsReader;
  private own: Options | undefined;

  /** With `below`, it is laid over that builder, which stays as it is. */
  constructor(
    problems: Problems,
    private readonly below?: LifecycleConfigBuilder,
  ) {
    this.reader = new OptionsReader(problems);
    this.dependencies = new NamedOptions(dependencyFields, problems, below?.dependencies);
  }

  change(entries: readonly Entry[], where: string): void {
    this.own = this.reader.read(lifecycleFields, { items: [], entries, where }, this.own ?? this.below?.own);
  }

  /** Only what was written, with durations in milliseconds. */
  config(): LifecycleConfig {
    const dependencies = this.dependencies.byName();
    return {
      ...(this.own ?? this.below?.own),
      ...(Object.keys(dependencies).length > 0 && { dependencies }),
    };
  }
}
