// Compiled with both kinds of decorator, and never run.
import { circuitBreaker, policies, rateLimited, resilient, retry, timeout } from 'holdfast';

export class Catalogue {
  @retry(3)
  @circuitBreaker(5, '30s')
  @rateLimited(100)
  @timeout('1s')
  async plain(id: string): Promise<string> {
    return id;
  }

  @resilient('registered', { idempotent: false })
  static async generic<T>(value: T): Promise<T> {
    return value;
  }

  @resilient(policies.cache('1m'), (id: string) => ({ key: id }))
  async keyed(id: string, count: number): Promise<string> {
    return id.repeat(count);
  }

  @resilient(policies.fallback({ value: null }))
  async orNull(): Promise<string | null> {
    return '';
  }

  // @ts-expect-error the method's type has no room for the fallback's
  @resilient(policies.fallback({ value: null }))
  async neverNull(): Promise<string> {
    return '';
  }

  // @ts-expect-error the options function takes other arguments
  @resilient(policies.cache('1m'), (id: string) => ({ key: id }))
  async byNumber(id: number): Promise<number> {
    return id;
  }

  // @ts-expect-error a decorated method returns a promise
  @retry()
  synchronous(): string {
    return '';
  }
}

const cached = policies.cache('1m');
const byId = resilient(cached, (id: string) => ({ key: id }));

export class Inferred {
  private readonly tenant = 'acme';
  static readonly region = 'eu';

  @resilient(cached, (id) => (typeOf(id).is<string>(), { key: id }))
  async first(id: string, count: number) {
    return id.repeat(count);
  }

  @retry()
  @resilient('registered', (order, cost, ...tags) => {
    typeOf(cost).is<number | undefined>();
    typeOf(tags).is<string[]>();
    return { key: order.id, cost };
  })
  async several(order: { id: string }, cost?: number, ...tags: string[]) {
    return [order, cost, tags];
  }

  @resilient(cached, function (id) {
    typeOf(this).is<Inferred>();
    return { key: id, partition: this.tenant };
  })
  async ofTenant(id: string) {
    return id;
  }

  @resilient(cached, function (id) {
    return { key: id, partition: this.region };
  })
  static async ofRegion(id: string) {
    return id;
  }

  @resilient(cached, function (this: { tenant: string }, id: string) {
    return { key: id, partition: this.tenant };
  })
  async annotated(id: string) {
    return id;
  }

  @resilient(cached, (item) => ({ key: item.id }))
  async generic<T extends { id: string }>(item: T): Promise<T> {
    return item;
  }

  overloaded(id: string): Promise<string>;
  overloaded(id: number): Promise<number>;
  @resilient(cached, (id) => ({ key: String(id) }))
  async overloaded(id: string | number) {
    return id;
  }

  @byId
  async madeElsewhere(id: string) {
    return id;
  }

  // @ts-expect-error a decorator that was made elsewhere is checked too
  @byId
  async byNumber(id: number) {
    return id;
  }

  @resilient(policies.fallback({ value: null }), (id) => ({ key: id }))
  async orNull(id: string): Promise<string | null> {
    return id;
  }

  // @ts-expect-error the method's type has no room for the fallback's
  @resilient(policies.fallback({ value: null }), (id) => ({ key: id }))
  async neverNull(id: string): Promise<string> {
    return id;
  }

  // @ts-expect-error an order is no key
  @resilient(cached, (order) => ({ key: order }))
  async wrongKey(order: { id: string }) {
    return order;
  }

  // @ts-expect-error the method has one argument
  @resilient(cached, (id, other) => ({ key: id + other }))
  async tooMany(id: string) {
    return id;
  }

  @resilient(cached, function () {
    // @ts-expect-error the class has no such member
    return { key: this.missing };
  })
  async wrongMember() {}

  // @ts-expect-error a decorated method returns a promise
  @resilient(cached, (id) => ({ key: id }))
  synchronous(id: string) {
    return id;
  }
}

export class Generic<Item, Args extends unknown[]> {
  @resilient('registered')
  async save(item: Item, other?: this) {
    return void [item, other];
  }

  @resilient(cached, (id) => ({ key: id }))
  async put(id: string, item: Item) {
    return void [id, item];
  }

  @resilient('registered', { idempotent: false })
  async forward(...args: Args) {
    return args.length;
  }

  @resilient(cached, (...args) => ({ key: JSON.stringify(args) }))
  async keyed(...args: Args) {
    return args.length;
  }

  @resilient('registered')
  async pick<Key extends keyof Item>(item: Item, key: Key, ...rest: Key[]) {
    return void [item[key], rest];
  }

  @resilient<null, [string]>(policies.fallback({ value: null }), (id) => ({ key: id }))
  async explicit(id: string): Promise<string | null> {
    return id;
  }
}
