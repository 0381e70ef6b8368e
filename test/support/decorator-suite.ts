// Compiled and run twice by decorators.test.ts: with legacy decorators, and with standard ones.
import 'reflect-metadata';
import {
  backoff,
  bindResilience,
  circuitBreaker,
  currentContext,
  policies,
  rateLimited,
  resilient,
  retry,
  timeout,
  TOKENS,
  useOrchestrator,
} from 'holdfast';
import { Container } from 'inversify';
import { fail, hang, harness, track } from '../support/harness';

/** Notes a route on the method itself, as Nest's decorators do. */
const route = (path) => (first, _, descriptor) =>
  void Reflect.defineMetadata('path', path, descriptor?.value ?? first);

/** Wraps the method, as a tracing or a transaction decorator does. */
const wrapped = (first, _, descriptor) => {
  const method = descriptor?.value ?? first;
  const wrapper = function (...args) {
    return method.apply(this, args);
  };
  return descriptor ? { ...descriptor, value: wrapper } : wrapper;
};

function using(target, options) {
  const test = harness(options);
  useOrchestrator(target, test.orchestrator);
  return test;
}

it('share a breaker between instances, while each call has its own this and arguments', async () => {
  class Client {
    constructor(readonly host) {}
    @circuitBreaker(1)
    async get(path) {
      return path ? `${this.host}${path}` : fail();
    }
  }
  const { orchestrator } = using(Client);
  const [a, b] = [new Client('a'), new Client('b')];
  expect(await Promise.all([a.get('/1'), b.get('/2')])).toEqual(['a/1', 'b/2']);
  await expect(a.get()).rejects.toThrow('down');
  await expect(b.get('/3')).rejects.toMatchObject({ code: 'circuit_open' });
  expect(orchestrator.circuitBreaker('Client.get').state).toBe('open');
});

it('keep subclasses apart, and classes that merely have the same name', async () => {
  function define() {
    class Client {
      @rateLimited(1)
      async get() {
        return currentContext().name;
      }
    }
    return Client;
  }
  const [First, Second] = [define(), define()];
  class Orders extends First {}
  useOrchestrator(Second, using(First).orchestrator);
  expect(await Promise.all([First, Second, Orders].map((Type) => new Type().get()))).toEqual([
    'Client.get',
    'Client.get#2',
    'Orders.get',
  ]);
});

it('stack in written order, as one call', async () => {
  class Client {
    signals = [];
    @retry({ backoff: backoff.fixed(0) })
    @timeout(10)
    eachAttempt() {
      return (this.signals.push(currentContext().signal), hang());
    }
    @timeout(10)
    @retry()
    whole() {
      return hang();
    }
  }
  const client = new Client();
  const { clock, orchestrator } = using(client);
  [client.eachAttempt(), client.whole()].forEach(track);
  await clock.advance('1s');
  expect(orchestrator.metrics().byName).toMatchObject({
    'Client.eachAttempt': { totalOperations: 1, timeoutCount: 3 },
    'Client.whole': { totalOperations: 1, timeoutCount: 1 },
  });
  expect(client.signals.map(({ aborted }) => aborted)).toEqual([true, true, true]);
});

it('refuse another wrapper between two of them, but not around them', () => {
  expect(() => {
    class Split {
      @timeout(10)
      @wrapped
      @retry()
      async get() {}
    }
    return Split;
  }).toThrow('write those next to each other');
  class Whole {
    @wrapped
    @timeout(10)
    @route('/')
    @retry()
    @wrapped
    async get() {
      return currentContext().name;
    }
  }
  using(Whole);
  return expect(new Whole().get()).resolves.toBe('Whole.get');
});

it('pool their options, and refuse two that disagree', async () => {
  class Client {
    @resilient(policies.retry(), { idempotent: false })
    @resilient(policies.none(), (idempotent) => ({ idempotent }))
    get() {
      return fail();
    }
  }
  using(Client);
  await expect(new Client().get(undefined)).rejects.toThrow('down');
  await expect(new Client().get(true)).rejects.toThrow('different values for options.idempotent');
});

it('let an override call its decorated super', async () => {
  const alone = policies.combine(policies.coalesce(), policies.bulkhead(1));
  class Base {
    @resilient(alone, { key: 'a' })
    async get() {
      return 'base';
    }
  }
  class Sub extends Base {
    @resilient(alone, { key: 'a' })
    async get() {
      return `sub of ${await super.get()}`;
    }
  }
  using(Base);
  expect(await new Sub().get()).toBe('sub of base');
});

it(`never give a method the cached value of another that shares its registered policy`, async () => {
  let loads = 0;
  class Store {
    @resilient('reads', (key) => ({ key }))
    async user() {
      return `user ${++loads}`;
    }
    @resilient('reads', (key) => ({ key }))
    async order() {
      return `order ${++loads}`;
    }
  }
  const { orchestrator } = using(Store, { policies: { reads: policies.cache('1m') } });
  const both = async () => [await new Store().user('1'), await new Store().order('1')];
  expect([await both(), await both()]).toEqual(Array(2).fill(['user 1', 'order 2']));
  await orchestrator.cache('reads').invalidate('1');
  expect(await both()).toEqual(['user 3', 'order 4']);
});

it('keep the name, the length and the metadata, on either side of a route decorator', () => {
  class Controller {
    @route('/a')
    @retry()
    async above(one, two) {
      return [one, two];
    }
    @retry()
    @timeout(1)
    @route('/b')
    async below() {}
  }
  const describe = (method) => [method.name, method.length, Reflect.getMetadata('path', method)];
  expect([Controller.prototype.above, Controller.prototype.below].map(describe)).toEqual([
    ['above', 2, '/a'],
    ['below', 0, '/b'],
  ]);
});

it('take call options from the arguments and from this', async () => {
  class Catalogue {
    loads = 0;
    constructor(readonly tenant) {}
    @resilient(policies.cache('1m'), function (id) {
      return { key: id, partition: this.tenant };
    })
    async product(id) {
      return `${this.tenant}/${id}/${++this.loads}`;
    }
  }
  using(Catalogue);
  const [a, b] = [new Catalogue('a'), new Catalogue('b')];
  expect([await a.product('1'), await a.product('1'), await a.product('2'), await b.product('1')]).toEqual([
    'a/1/1',
    'a/1/1',
    'a/2/2',
    'b/1/1',
  ]);
  await expect(a.product(7)).rejects.toThrow('options.key must be a string');
});

it('run a registered policy under its name, also on a static method', async () => {
  class Search {
    @resilient('search')
    static async run() {
      const { name, deadline } = currentContext();
      return [name, deadline.remaining()];
    }
  }
  const { orchestrator } = using(Search);
  await expect(Search.run()).rejects.toThrow('No policy is registered as "search"');
  orchestrator.register('search', policies.timeout(5));
  expect(await Search.run()).toEqual(['search', 5]);
});

it('give each method its own context, and none after an await', async () => {
  class Client {
    @retry()
    async outer() {
      const inner = this.inner().catch(({ message }) => message);
      return [currentContext().name, await inner];
    }
    @retry()
    async inner() {
      await undefined;
      return currentContext();
    }
  }
  using(Client);
  expect(await new Client().outer()).toEqual([
    'Client.outer',
    expect.stringContaining('before its first await'),
  ]);
  expect(currentContext).toThrow('only in a decorated method');
});

it('never run a method unprotected', async () => {
  const body = jest.fn();
  class Client {
    @retry()
    async get() {
      body();
    }
  }
  const { get } = new Client();
  await expect(new Client().get()).rejects.toThrow('get is decorated but has no orchestrator');
  await expect(get()).rejects.toThrow('was called without its object');
  expect(body).not.toHaveBeenCalled();
  expect(() => useOrchestrator(Client, {})).toThrow('must be an orchestrator');
});

it('refuse a wrong policy, and anything but a method, when the class is defined', () => {
  expect(() => retry(0)).toThrow('retry.maxAttempts');
  expect(() => resilient(undefined)).toThrow('must be a policy');
  expect(() => resilient('a', 'key')).toThrow('must be an object or a function');
  expect(() => {
    class Client {
      @retry()
      get = async () => {};
    }
    return Client;
  }).toThrow('Only a method can be put under a policy, and get is not one');
});

describe('in a container', () => {
  class Base {
    @retry()
    async get() {}
  }
  class Client extends Base {}

  const containerWith = (options) => {
    const container = new Container(options);
    container.bind(Client).toSelf();
    bindResilience(container);
    return container;
  };
  const callsIn = (container) => container.get(TOKENS.Orchestrator).metrics().totalOperations;

  it('use the orchestrator of the container that made the instance', async () => {
    const [first, second] = [containerWith(), containerWith()];
    const clients = [first, second, second].map((container) => container.get(Client));
    await Promise.all(clients.map((client) => client.get()));
    expect([callsIn(first), callsIn(second)]).toEqual([1, 2]);
  });

  it('do so through a child container, a factory, and a snapshot', async () => {
    const container = containerWith();
    container.bind('made').toDynamicValue(async () => new Client());
    container.snapshot();
    container.restore();
    const child = new Container({ parent: container });
    child.bind(Base).toSelf();
    for (const client of [container.get(Client), await container.getAsync('made'), child.get(Base)])
      await client.get();
    expect(callsIn(container)).toBe(3);
  });

  it(`leave the user's own activations working, and give way to an instance's own orchestrator`, async () => {
    const container = containerWith();
    const activation = jest.fn((_, value) => value);
    container.onActivation(Client, activation);
    const client = container.get(Client);
    const { orchestrator } = using(client);
    await client.get();
    expect([
      activation.mock.calls.length,
      callsIn(container),
      orchestrator.metrics().totalOperations,
    ]).toEqual([1, 0, 1]);
  });
});
