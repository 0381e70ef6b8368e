// One application, without Holdfast and with it under a policy that never intervenes.
import { holdfast, listening, logger, moduleOf, PLATFORMS } from './support/nest';
import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { before, describe, it } from 'node:test';
import {
  Body,
  Catch,
  Controller,
  Get,
  Global,
  Header,
  HttpCode,
  HttpException,
  Injectable,
  NotFoundException,
  Param,
  ParseIntPipe,
  Post,
  Query,
  Redirect,
  Res,
  Scope,
  Sse,
  StreamableFile,
  UseFilters,
  UseGuards,
  UseInterceptors,
  Version,
  VersioningType,
} from '@nestjs/common';
import { APP_FILTER, BaseExceptionFilter } from '@nestjs/core';
import { ConfigurationError, createOrchestrator, policies, RateLimitedError, TimeoutError } from 'holdfast';
import { protect } from 'holdfast/http';
import { of } from 'rxjs';
import { map } from 'rxjs/operators';

let steps = [];
const step = (name) => steps.push(name) > 0;

class OutOfStock extends Error {}

const THROWN = {
  exception: () => new NotFoundException('No such order'),
  'exception-with-our-cause': () =>
    new HttpException('Try the other shop', 502, { cause: new TimeoutError({ timeoutMs: 1 }) }),
  error: () => new Error('Broken'),
  status: () => ({ statusCode: 401, message: 'Who are you?' }),
  string: () => 'broken',
  null: () => null,
  'own-class': () => new OutOfStock(),
  'own-class-with-our-cause': () => new OutOfStock('', { cause: new TimeoutError({ timeoutMs: 1 }) }),
  'ours-with-a-filter': () => new RateLimitedError(),
  'ours-with-no-status': () => new ConfigurationError('A mistake'),
};

function answering(status, ...types) {
  @Catch(...types)
  class Filter extends BaseExceptionFilter {
    catch(_error, host) {
      step(`filter ${status}`);
      super.catch(new HttpException('Filtered', status), host);
    }
  }
  return Filter;
}

@Catch()
class Reporting extends BaseExceptionFilter {
  catch(error, host) {
    step('catch-all');
    super.catch(error, host);
  }
}

@Injectable({ scope: Scope.REQUEST })
class Basket {
  items = [];
}

@Controller('basket')
class Baskets {
  constructor(private basket: Basket) {}

  @Get()
  add() {
    return { items: this.basket.items.push('tea') };
  }
}

@Controller('shop')
@UseGuards({ canActivate: (context) => step('guard') && !context.getArgByIndex(0).headers['x-banned'] })
@UseInterceptors({
  intercept: (_context, next) =>
    step('interceptor') && next.handle().pipe(map((value) => (step('interceptor, after'), value))),
})
class Shop {
  @Get('orders/:id')
  @Header('x-shop', 'open')
  order(@Param('id', { transform: (value) => (step('pipe'), value) }, ParseIntPipe) id: string) {
    step('handler');
    return { id };
  }

  @Post('orders')
  place(@Body() body) {
    return body;
  }

  @Post('nothing')
  @HttpCode(204)
  nothing() {}

  @Get('moved')
  @Redirect('/shop/orders/1', 301)
  moved() {}

  @Get('file')
  file() {
    return new StreamableFile(Readable.from(['a', 'b']), { disposition: 'attachment' });
  }

  @Get('by-hand')
  byHand(@Res() response) {
    response.status(202).header('set-cookie', ['a=1', 'b=2']).send('by hand');
  }

  @Sse('events')
  events() {
    return of({ id: '1', data: 'only' });
  }

  @Get('new')
  @Version('2')
  versioned() {
    return 'second';
  }

  @Get('throws')
  throws(@Query('what') what) {
    throw THROWN[what]();
  }

  @Get('filtered')
  @UseFilters(answering(418))
  filtered() {
    throw new TimeoutError({ timeoutMs: 1 });
  }
}

function middleware(request, _response, next) {
  step('middleware');
  const what = request.headers['x-throws'];
  if (what !== undefined) throw THROWN[what]();
  next();
}

function hooked(name) {
  const hooks = ['onModuleInit', 'onApplicationBootstrap', 'onModuleDestroy'];
  hooks.push('beforeApplicationShutdown', 'onApplicationShutdown');
  const useValue = Object.fromEntries(hooks.map((hook) => [hook, () => step(`${name} ${hook}`)]));
  return { provide: name, useValue };
}

function start(Adapter, { imports = [], guards = [] }) {
  const shared = moduleOf({ providers: [hooked('global')] });
  Global()(shared);
  const feature = moduleOf({
    imports: [moduleOf({ providers: [hooked('deep')] })],
    providers: [hooked('feature'), Basket],
    controllers: [Shop, Baskets],
  });
  const filters = [Reporting, answering(409, OutOfStock), answering(402, RateLimitedError)];
  const root = moduleOf(
    {
      imports: [shared, ...imports, feature],
      providers: [hooked('root'), ...filters.map((useClass) => ({ provide: APP_FILTER, useClass }))],
    },
    (consumer) => consumer.apply(...guards, middleware).forRoutes(Shop, Baskets),
  );
  return listening(root, new Adapter(), (app) => {
    app.enableCors();
    app.enableVersioning({ type: VersioningType.URI });
    app.getHttpServer().once('request', () => step('first request'));
    app
      .getHttpAdapter()
      .getInstance()
      .addHook?.('onClose', async () => step('onClose'));
  });
}

const policy = policies.combine(policies.bulkhead(100), policies.timeout('1m'));
const VARIANTS = {
  'the module': () => ({ imports: [holdfast()] }),
  'the module and protect': () => ({
    imports: [holdfast()],
    guards: [protect(createOrchestrator({ logger }), { policy })],
  }),
};

const post = (body) => ({ method: 'POST', body });
const PREFLIGHT = { origin: 'http://shop.test', 'access-control-request-method': 'POST' };

/** What it is, the status that Nest gives, and the request. */
const REQUESTS = [
  ['every stage', 200, '/shop/orders/7'],
  ['HEAD', 200, '/shop/orders/7', { method: 'HEAD' }],
  ['a pipe that refuses', 400, '/shop/orders/seven'],
  ['a guard that refuses', 403, '/shop/orders/7', { headers: { 'x-banned': 'yes' } }],
  ['a body', 201, '/shop/orders', post('{"tea":2}')],
  ['a malformed body', 400, '/shop/orders', post('{')],
  ['no content', 204, '/shop/nothing', post('{}')],
  ['a redirect', 301, '/shop/moved'],
  ['a file', 200, '/shop/file'],
  ['a reply by hand', 202, '/shop/by-hand'],
  ['server-sent events', 200, '/shop/events'],
  ['a version', 200, '/v2/shop/new'],
  ['a provider for each request', 200, '/basket'],
  ['a preflight', 204, '/shop/orders', { method: 'OPTIONS', headers: PREFLIGHT }],
  ['no route', 404, '/nowhere'],
  [`a route's catch-all filter`, 418, '/shop/filtered'],
  ...Object.entries({
    exception: 404,
    'exception-with-our-cause': 502,
    error: 500,
    status: 401,
    string: 500,
    null: 500,
    'own-class': 409,
    'own-class-with-our-cause': 409,
    'ours-with-a-filter': 402,
    'ours-with-no-status': 500,
  }).flatMap(([what, status]) => [
    [`${what} from a handler`, status, `/shop/throws?what=${what}`],
    [`${what} from middleware`, status, '/shop/orders/7', { headers: { 'x-throws': what } }],
  ]),
];

/** What happens from start to stop. */
async function lifeOf(Adapter, variant) {
  steps = [];
  const { app, send } = await start(Adapter, variant);
  const life = { start: steps.splice(0) };
  try {
    for (const [name, , path, options] of REQUESTS)
      life[name] = { ...(await send(path, options)), steps: steps.splice(0) };
  } finally {
    await app.close();
  }
  return { ...life, stop: steps.splice(0) };
}

for (const [platform, Adapter] of PLATFORMS)
  for (const [variant, make] of Object.entries(VARIANTS))
    describe(`Nest on ${platform} is the same with ${variant}`, () => {
      let without, within;
      before(async () => {
        without = await lifeOf(Adapter, {});
        within = await lifeOf(Adapter, make());
      });

      for (const [name, status] of REQUESTS)
        it(name, () => {
          assert.equal(without[name].status, status);
          assert.deepEqual(within[name], without[name]);
        });

      it('the order of the hooks', () => {
        assert.ok(
          without.start.includes('deep onModuleInit') && without.stop.includes('root onModuleDestroy'),
        );
        assert.deepEqual([within.start, within.stop], [without.start, without.stop]);
      });
    });
