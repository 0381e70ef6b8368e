type Options = Readonly<Record<string, unknown>>;

/** The options that say which outcomes are failures, and how to mend one. That is the code's knowledge, where the numbers are an operator's. */
const PREDICATES = ['classify', 'only', 'handleError', 'handleResult', 'beforeRetry'];

/** The kinds that classify when they are added to a stack that does. */
const JUDGING = ['retry', 'hedge', 'circuitBreaker', 'adaptiveConcurrency', 'adaptiveThrottle'];

export function classifies(stack: readonly object[]): boolean {
  return stack.some((policy) => 'classify' in policy && policy.classify === true);
}

/** For each policy of a stack, the predicates that it lacks and that the replaced stack's policy of its kind had. */
export function inheritedPredicates<P extends { readonly kind: string }>(
  stack: readonly P[],
  replaced: readonly P[],
): { readonly from: P | undefined; readonly predicates: Options }[] {
  const predecessors = [...replaced];
  return stack.map((policy) => {
    const index = predecessors.findIndex(({ kind }) => kind === policy.kind);
    const [from] = index < 0 ? [] : predecessors.splice(index, 1);
    const lacks = (key: string): boolean => !(key in policy) && !(key === 'only' && 'handleError' in policy);
    const inherited =
      from ?? (classifies(replaced) && JUDGING.includes(policy.kind) ? { classify: true } : {});
    const kept = Object.entries(inherited).filter(([key]) => PREDICATES.includes(key) && lacks(key));
    return { from, predicates: Object.fromEntries(kept) };
  });
}
