import { fold } from '../../../domain/options/fold';
import type { AnyPolicy } from '../../../domain/policies/composition';
import type { PolicyLookup } from '../../../domain/policies/layers';
import type { DependencyDefaults } from '../contract/integration';

/** The registered policies at one moment, and the dependencies by their folded names. */
export class Registry implements PolicyLookup {
  private byFoldedName: Map<string, string> | undefined;

  constructor(
    readonly policies: ReadonlyMap<string, AnyPolicy> = new Map(),
    readonly dependencies: ReadonlyMap<string, DependencyDefaults> = new Map(),
  ) {}

  /**
   * The registered name that this one stands for. Failing an exact match, letter case and separators are set aside:
   * a variable cannot spell `user-service`, and must not leave that operation on its default unnoticed.
   */
  nameFor(name: string): string | undefined {
    if (this.policies.has(name)) return name;
    this.byFoldedName ??= new Map([...this.policies.keys()].map((each) => [fold(each), each]));
    return this.byFoldedName.get(fold(name));
  }

  get(name: string): AnyPolicy | undefined {
    return this.policies.get(this.nameFor(name) ?? name) ?? this.dependencies.get(fold(name))?.policy;
  }

  names(): string[] {
    return [...this.policies.keys(), ...this.dependencies.keys()];
  }
}
