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
