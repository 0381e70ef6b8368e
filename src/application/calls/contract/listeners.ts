import { ConfigurationError } from '../../../domain/errors';
import { show, suggest } from '../../../domain/options/complaints';
import { callback, check } from '../../../domain/options/rules';
import { guarded, type FaultLog } from '../../ports/awaitable';

type Listener = (event: never) => unknown;

/** Listeners by type of event. What one throws is logged, and reaches neither the others nor whoever told them. */
export class Listeners {
  // Replaced, never changed, so that a listener may unsubscribe while an event is going round.
  private readonly byType = new Map<string, readonly { readonly listener: Listener }[]>();

  constructor(
    private readonly types: readonly string[],
    private readonly log: FaultLog,
    private readonly onChange?: () => void,
  ) {}

  get isEmpty(): boolean {
    return this.byType.size === 0;
  }

  has(type: string): boolean {
    return this.byType.has(type);
  }

  add(type: string, listener: unknown): () => void {
    if (!this.types.includes(type))
      throw new ConfigurationError(`There is no event ${show(type)}. ${suggest(String(type), this.types)}`);
    const subscription = { listener: check('A listener', callback<Listener>(), listener) };
    this.update(type, [...(this.byType.get(type) ?? []), subscription]);
    return () => this.update(type, this.byType.get(type)?.filter((other) => other !== subscription) ?? []);
  }

  tell(type: string, event: object): void {
    for (const { listener } of this.byType.get(type) ?? [])
      guarded(this.log, 'A listener', () => listener(event as never));
  }

  private update(type: string, subscriptions: readonly { readonly listener: Listener }[]): void {
    if (subscriptions.length > 0) this.byType.set(type, subscriptions);
    else this.byType.delete(type);
    this.onChange?.();
  }
}
