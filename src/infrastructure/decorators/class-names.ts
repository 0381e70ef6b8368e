interface Names {
  readonly byClass: WeakMap<object, string>;
  readonly uses: Map<string, number>;
}

const namesIn = new WeakMap<object, Names>();

/** The name of the class of `self`. A second class of that name gets a number, so that the two share no state. */
export function classNameOf(self: object, orchestrator: object): string {
  const type: { readonly name?: unknown } = typeof self === 'function' ? self : self.constructor;
  const names = namesIn.get(orchestrator) ?? { byClass: new WeakMap(), uses: new Map<string, number>() };
  const known = names.byClass.get(type);
  if (known !== undefined) return known;

  const plain = typeof type.name === 'string' && type.name !== '' ? type.name : 'Anonymous';
  const uses = (names.uses.get(plain) ?? 0) + 1;
  const name = uses === 1 ? plain : `${plain}#${uses}`;
  names.uses.set(plain, uses);
  names.byClass.set(type, name);
  namesIn.set(orchestrator, names);
  return name;
}
