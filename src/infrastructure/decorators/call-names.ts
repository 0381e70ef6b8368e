/** The names given out for one orchestrator. */
class CallNames {
  private readonly byClass = new WeakMap<object, WeakMap<object, string>>();
  private readonly uses = new Map<string, number>();

  nameOf(type: { readonly name?: unknown }, method: object, methodName: string): string {
    const methods = this.byClass.get(type) ?? new WeakMap<object, string>();
    const known = methods.get(method);
    if (known !== undefined) return known;

    const plain = `${typeof type.name === 'string' && type.name !== '' ? type.name : 'Anonymous'}.${methodName}`;
    const uses = (this.uses.get(plain) ?? 0) + 1;
    const name = uses === 1 ? plain : `${plain}#${uses}`;
    this.uses.set(plain, uses);
    this.byClass.set(type, methods.set(method, name));
    return name;
  }
}

const namesIn = new WeakMap<object, CallNames>();

/** `Class.method`. A second method of that name gets a number, so that the two share no state. */
export function callNameOf(self: object, method: object, methodName: string, orchestrator: object): string {
  let names = namesIn.get(orchestrator);
  if (names === undefined) namesIn.set(orchestrator, (names = new CallNames()));
  return names.nameOf(typeof self === 'function' ? self : self.constructor, method, methodName);
}
