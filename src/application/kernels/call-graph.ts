/** Which kernels are waiting for which. A handler that waits keeps its replica busy, so a circle of them would never end. */
export class CallGraph {
  /** How many calls each kernel has under way to each other. */
  private readonly edges = new Map<string, Map<string, number>>();

  /** The kernels from `to` back round to `from`, if a call from `from` to `to` would close a circle. */
  circle(from: string, to: string, seen = new Set<string>()): string[] | undefined {
    if (to === from) return [to];
    seen.add(to);
    for (const next of this.edges.get(to)?.keys() ?? []) {
      const rest = seen.has(next) ? undefined : this.circle(from, next, seen);
      if (rest !== undefined) return [to, ...rest];
    }
    return undefined;
  }

  async during<T>(from: string, to: string, wait: () => Promise<T>): Promise<T> {
    this.count(from, to, 1);
    try {
      return await wait();
    } finally {
      this.count(from, to, -1);
    }
  }

  private count(from: string, to: string, step: number): void {
    const targets = this.edges.get(from) ?? new Map<string, number>();
    const calls = (targets.get(to) ?? 0) + step;
    if (calls > 0) targets.set(to, calls);
    else targets.delete(to);
    if (targets.size > 0) this.edges.set(from, targets);
    else this.edges.delete(from);
  }
}
