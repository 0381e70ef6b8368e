import { propertyOf } from '../../domain/thrown';

interface Class {
  readonly name?: unknown;
  readonly prototype?: object;
}

/** The names that one orchestrator's methods have. */
interface Names {
  readonly taken: Set<string>;
  readonly byClass: WeakMap<Class, Map<object, string>>;
}

/** When each decorated method was defined and each class first seen. That is the same in every replica, where the order of calls is not. */
const moments = new WeakMap<object, number>();
const classesByName = new Map<string, readonly WeakRef<Class>[]>();
const namesByOrchestrator = new WeakMap<object, Names>();
/** For each class, the last use of an orchestrator before it was seen, and the last of another before that. */
const precedingUses = new WeakMap<Class, typeof latestUse>();
let latestUse: { readonly names: Names; readonly at: number; readonly otherAt: number } | undefined;
let now = 0;

const classOf = (self: object): Class =>
  typeof self === 'function' ? self : (propertyOf(self, 'constructor') ?? Object);
const nameOf = ({ name }: Class): string => (typeof name === 'string' && name !== '' ? name : 'Anonymous');
const seenAt = (each: object): number => moments.get(each) ?? Infinity;

export function noteMethod(method: object): void {
  moments.set(method, ++now);
}

/** Notes a class, given itself, its prototype or an instance. */
export function noteClass(self: object): Class {
  const type = classOf(self);
  if (moments.has(type)) return type;
  moments.set(type, ++now);
  precedingUses.set(type, latestUse);
  const namesakes = classesByName.get(nameOf(type))?.filter((each) => each.deref() !== undefined) ?? [];
  classesByName.set(nameOf(type), [...namesakes, new WeakRef(type)]);
  return type;
}

/** Notes that an orchestrator serves a class. */
export function noteUse(self: object, orchestrator: object): Names {
  const type = noteClass(self);
  const names = namesByOrchestrator.get(orchestrator) ?? { taken: new Set(), byClass: new WeakMap() };
  namesByOrchestrator.set(orchestrator, names);
  if (!names.byClass.has(type)) names.byClass.set(type, new Map());
  latestUse = {
    names,
    at: ++now,
    otherAt: (latestUse?.names === names ? latestUse.otherAt : latestUse?.at) ?? 0,
  };
  return names;
}

/** How many classes of the same name have such a method earlier. Those from another orchestrator's time, as of an earlier test, do not count. */
function namesakesBefore(type: Class, methodName: string, names: Names): number {
  const methodOf = (each: Class): unknown =>
    propertyOf(each.prototype, methodName) ?? Reflect.get(each, methodName);
  const definedAt = (each: Class): number => moments.get(methodOf(each) as object) ?? seenAt(each);
  const before = precedingUses.get(type);
  const since = (before?.names === names ? before.otherAt : before?.at) ?? 0;
  return (classesByName.get(nameOf(type)) ?? [])
    .flatMap((reference) => reference.deref() ?? [])
    .filter((other) => methodOf(other) !== undefined && (seenAt(other) > since || names.byClass.has(other)))
    .filter((other) => (definedAt(other) - definedAt(type) || seenAt(other) - seenAt(type)) < 0).length;
}

/** `Class.method`. Another method of that name gets a number, so that the two share no state. */
export function methodNameOf(self: object, method: object, methodName: string, orchestrator: object): string {
  const type = classOf(self);
  const known = namesByOrchestrator.get(orchestrator)?.byClass.get(type)?.get(method);
  if (known !== undefined) return known;
  const names = noteUse(self, orchestrator);
  const numbered = (number: number): string =>
    `${nameOf(type)}.${methodName}${number === 1 ? '' : `#${number}`}`;
  let number = 1 + namesakesBefore(type, methodName, names);
  while (names.taken.has(numbered(number))) number++;
  names.taken.add(numbered(number));
  names.byClass.get(type)?.set(method, numbered(number));
  return numbered(number);
}
