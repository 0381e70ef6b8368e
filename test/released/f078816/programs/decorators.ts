import { circuitBreaker, currentContext, policies, rateLimited, resilient, retry, timeout } from 'holdfast';
import { check, down, never } from '../support/check';
import { exercise } from '../support/decorated';

class Shop {
  loads = 0;

  @retry(3)
  @circuitBreaker(5, '30s')
  @timeout('2s')
  async search(query: string): Promise<string> {
    const { attempt } = currentContext();
    if (attempt < 3) throw down;
    return `${query} at attempt ${attempt}`;
  }

  @circuitBreaker({ failureThreshold: 1, recoveryTimeout: '1h' })
  async broken(): Promise<void> {
    throw down;
  }

  @rateLimited({ limit: 1, period: '1h' })
  async limited(): Promise<number> {
    return 1;
  }

  @timeout({ duration: '1s' })
  async hangs(): Promise<void> {
    await never();
  }

  @resilient(policies.cache('1h'), (id: string) => ({ key: id }))
  async product(id: string): Promise<{ id: string }> {
    this.loads++;
    return { id };
  }

  @resilient('payments', { priority: 200 })
  async order(): Promise<number> {
    const { attempt } = currentContext();
    if (attempt < 2) throw down;
    return attempt;
  }

  @resilient(policies.fallback({ value: null }))
  async price(): Promise<number | null> {
    throw down;
  }
}

check('decorated methods run under their policies', () => exercise(Shop));
