import { show } from '../../../domain/options/complaints';
import { fold } from '../../../domain/options/fold';
import { checkPolicy, isShared } from '../../../domain/policies/composition';
import { policyShapes } from '../../../domain/policies/kinds';
import type { ResiliencePolicy } from '../../../domain/policies/policy';
import { inheritedPredicates } from '../../../domain/policies/predicates';
import type { Problems } from '../problems';
import type { Entry } from '../syntax/nodes';
import { distinct } from './keys';
import { argumentsOf, OptionsReader } from './options-reader';
import { fromLayers, sharedIf, type TracedLayer, type TracedPolicy } from './traced-policy';

/** Changes some fields of a policy and keeps the rest, its functions too. Each entry's key names a layer. */
export function applyChanges(
  name: string,
  base: TracedPolicy,
  entries: readonly Entry[],
  problems: Problems,
): TracedPolicy {
  const layers = [...base.layers];
  for (const entry of distinct(entries, problems)) {
    const layer = layerNamed(name, layers, entry, problems);
    const shape = policyShapes.get(layer?.policy.kind ?? '');
    if (layer === undefined || shape === undefined) continue;

    const before = problems.count;
    const reader = new OptionsReader(problems);
    const given = argumentsOf(entry.value);
    if (given.items.length + given.entries.length === 0)
      problems.add(entry.where, `${show(entry.key)} changes nothing: give it a value`);
    const options = reader.read(shape, given, { ...layer.policy });
    const policy =
      problems.count === before ? problems.attempt(entry.where, () => shape.make(options)) : undefined;
    if (policy === undefined) continue;
    layers[layers.indexOf(layer)] = {
      ...layer,
      policy,
      sources: new Map([...layer.sources, ...reader.sources]),
    };
  }
  return fromLayers(layers);
}

/** `timeout`, or `timeout2` for the second from the outside where there are several. */
function layerNamed(
  name: string,
  layers: readonly TracedLayer[],
  { key, where }: Entry,
  problems: Problems,
): TracedLayer | undefined {
  const changeable = layers.filter(({ policy }) => policyShapes.has(policy.kind));
  const [, kind = '', ordinal = ''] = /^(\D*)(\d*)$/.exec(fold(key)) ?? [];
  const ofKind = changeable.filter(({ policy }) => fold(policy.kind) === kind);
  if (ofKind.length > 1 && ordinal === '') {
    const hint = `say ${key}_1 for the outermost, up to ${key}_${ofKind.length}`;
    return problems.add(where, `${show(name)} has ${ofKind.length} of ${show(key)}: ${hint}`);
  }
  const has = changeable.map(({ policy }) => policy.kind).join(', ') || 'nothing that can be changed';
  return (
    ofKind[ordinal === '' ? 0 : Number(ordinal) - 1] ??
    problems.add(
      where,
      `${show(name)} has no ${show(key)} to change: it has ${has}. To add a layer, write the whole policy`,
    )
  );
}

/** A file cannot write predicates, so a layer that replaces one of its kind from code keeps that one's. What was shared stays so. */
export function keepPredicates(replacement: TracedPolicy, replaced: TracedPolicy): TracedPolicy {
  const policiesOf = ({ layers }: TracedPolicy): ResiliencePolicy[] => layers.map(({ policy }) => policy);
  const inherited = inheritedPredicates(policiesOf(replacement), policiesOf(replaced));
  const layers = sharedIf(isShared(replaced.policy), replacement.layers).map((layer, index) => {
    const old = replaced.layers.find(({ policy }) => policy === inherited[index]?.from);
    const kept = Object.entries(inherited[index]?.predicates ?? {});
    if (kept.length === 0 && (layer.isShared || !old?.isShared)) return layer;
    const policy = checkPolicy({ ...layer.policy, ...Object.fromEntries(kept) }) as ResiliencePolicy;
    return {
      ...layer,
      policy,
      isShared: layer.isShared ?? old?.isShared,
      sources: new Map([
        ...layer.sources,
        ...kept.map(([key]) => [key, old?.sources.get(key) ?? old?.where ?? layer.where] as const),
      ]),
    };
  });
  return layers.every((layer, index) => layer === replacement.layers[index])
    ? replacement
    : fromLayers(layers);
}
