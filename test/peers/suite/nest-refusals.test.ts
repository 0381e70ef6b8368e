// Holdfast's errors at each stage of an HTTP request.
import {
  holdfast,
  latch,
  limited,
  listening,
  logger,
  moduleOf,
  PLATFORMS,
  SECRET,
  timedOut,
} from './support/nest';
import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { Catch, Controller, Get, Header, Query, Res, Sse, UseGuards, UseInterceptors } from '@nestjs/common';
import { APP_FILTER, BaseExceptionFilter } from '@nestjs/core';
import { createOrchestrator, policies } from 'holdfast';
import { protect } from 'holdfast/http';
import { concat, defer, of } from 'rxjs';
import { mergeMap } from 'rxjs/operators';
import { eventually } from '../../support/servers/process';

const FAILURES = {
  timeout: [504, timedOut],
  rate_limited: [429, limited],
};
const failAt = async (stage, { headers }) =>
  headers['x-stage'] !== stage || FAILURES[headers['x-failure']][1]();
const requestOf = (context) => context.switchToHttp().getRequest();

@Controller()
class Stages {
  @Get('stages')
  @UseGuards({ canActivate: (context) => failAt('guard', requestOf(context)) })
  @UseInterceptors({
    async intercept(context, next) {
      await failAt('interceptor', requestOf(context));
      return next.handle().pipe(mergeMap(() => failAt('interceptor, after', requestOf(context))));
    },
  })
  stages(
    @Query({ transform: async (query) => (await failAt('pipe', { headers: query }), query) }) headers: never,
  ) {
    return failAt('handler', { headers });
  }

  @Get('wrapped')
  wrapped() {
    return timedOut().catch((cause) => Promise.reject(new Error('The SDK failed', { cause })));
  }

  @Get('download')
  @Header('content-type', 'text/csv')
  @Header('content-encoding', 'gzip')
  @Header('content-length', '5000')
  @Header('content-disposition', 'attachment')
  @Header('x-request-id', '7')
  download() {
    return timedOut();
  }

  @Get('begun')
  async begun(@Res() response) {
    (response.raw ?? response).writeHead(200).write('half');
    await timedOut();
  }

  @Get('ended')
  async ended(@Res() response) {
    response.send('whole');
    await timedOut();
  }

  @Sse('refused-events')
  @UseGuards({ canActivate: limited })
  refusedEvents() {
    return of({ data: 'never' });
  }

  @Sse('failing-events')
  failingEvents() {
    return concat(of({ data: 'first' }), defer(timedOut));
  }
}

let held;

@Controller('protected')
class Protected {
  @Get()
  async hold(@Query('then') then) {
    const { entered, released, left } = held;
    entered.open();
    await released.opened;
    setImmediate(left.open);
    if (then === 'throws') throw new Error('Late');
    return then === 'is refused' ? limited() : 'late';
  }

  @Get('by-hand')
  async byHand(@Res() response) {
    response.send(await this.hold('returns'));
  }
}

@Catch()
class CatchAll extends BaseExceptionFilter {}

function assertProblem({ status, headers, text, isWhole }, expected, code) {
  assert.deepEqual([status, JSON.parse(text).code, isWhole], [expected, code, true]);
  assert.match(headers['content-type'], /^application\/problem\+json/);
  assert.match(headers['retry-after'], /^\d+$/);
  assert.ok(!text.includes(SECRET));
}

for (const [platform, Adapter] of PLATFORMS)
  describe(`Nest on ${platform}`, () => {
    const orchestrator = createOrchestrator({ logger });
    const route = (policy) => orchestrator.register('route', policy);
    let app, send;

    before(async () => {
      route(policies.bulkhead(1));
      const root = moduleOf(
        {
          imports: [holdfast()],
          controllers: [Stages, Protected],
          providers: [{ provide: APP_FILTER, useClass: CatchAll }],
        },
        (consumer) =>
          consumer
            .apply(async (request, _response, next) => (await failAt('middleware', request), next()))
            .forRoutes(Stages)
            .apply(
              protect(orchestrator, {
                policy: policies.named('route'),
                refusal: () => ({ headers: { 'x-shop': 'busy' } }),
              }),
            )
            .forRoutes(Protected),
      );
      ({ app, send } = await listening(root, new Adapter(), (made) =>
        made.use((request, _response, next) => failAt('app.use', request).then(() => next(), next)),
      ));
    });
    after(() => app.close());

    const stages = ['app.use', 'middleware', 'guard', 'interceptor', 'pipe', 'handler', 'interceptor, after'];
    for (const stage of stages)
      for (const [code, [status]] of Object.entries(FAILURES))
        it(`answers ${code} in ${stage} with ${status}`, async () => {
          const headers = { 'x-stage': stage, 'x-failure': code };
          assertProblem(await send(`/stages?${new URLSearchParams(headers)}`, { headers }), status, code);
        });

    it('finds the error behind a cause', async () => assertProblem(await send('/wrapped'), 504, 'timeout'));

    it('drops the headers of the body that was not sent, and keeps the others', async () => {
      const reply = await send('/download');
      assertProblem(reply, 504, 'timeout');
      const { headers } = reply;
      assert.deepEqual(
        [headers['content-encoding'], headers['content-disposition'], headers['x-request-id']],
        [undefined, undefined, '7'],
      );
    });

    it('cuts a response that had begun', async () => assert.equal((await send('/begun')).isWhole, false));

    it('leaves a response that had ended', async () => {
      const { status, text, isWhole } = await send('/ended');
      assert.deepEqual([status, text, isWhole], [200, 'whole', true]);
    });

    it('refuses events before they begin', async () =>
      assertProblem(await send('/refused-events'), 429, 'rate_limited'));

    it('ends events that fail with an error event', async () => {
      const { status, text, isWhole } = await send('/failing-events');
      assert.deepEqual([status, isWhole], [200, true]);
      assert.match(text, /data: first\n.*event: error\n/s);
    });

    it('refuses at a full bulkhead of protect, and frees its slot', async () => {
      held = { entered: latch(), released: latch(), left: latch() };
      const first = send('/protected');
      await held.entered.opened;
      assertProblem(await send('/protected'), 503, 'bulkhead_full');
      held.released.open();
      assert.equal((await first).text, 'late');
      await eventually(() => assert.equal(orchestrator.bulkhead('route').stats.running, 0));
    });

    it(`words a handler's refusal as its route does`, async () => {
      held = { entered: latch(), released: { opened: true }, left: latch() };
      const { status, text, headers } = await send('/protected?then=is+refused');
      assert.deepEqual([status, JSON.parse(text).code, headers['x-shop']], [429, 'rate_limited', 'busy']);
    });

    const running = () => orchestrator.bulkhead('route').stats.running;
    async function assertHeldUntilReleased() {
      assert.equal((await send('/stages')).status, 200);
      assert.equal(running(), 1);
      held.released.open();
      await held.left.opened;
      await eventually(() => assert.equal(running(), 0), 3000);
    }

    for (const then of ['returns', 'throws', 'is refused', 'replies by hand']) {
      const path =
        then === 'replies by hand' ? '/protected/by-hand' : `/protected?${new URLSearchParams({ then })}`;

      it(`keeps the slot of a handler that ${then} after the timeout of protect`, async () => {
        route(policies.combine(policies.timeout(200), policies.bulkhead(1)));
        held = { entered: latch(), released: latch(), left: latch() };
        assertProblem(await send(path), 504, 'timeout');
        await assertHeldUntilReleased();
      });

      it(`keeps the slot of a handler that ${then} after its client has left`, async () => {
        route(policies.bulkhead(1));
        held = { entered: latch(), released: latch(), left: latch() };
        const client = new AbortController();
        const reply = send(path, { signal: client.signal });
        await held.entered.opened;
        client.abort();
        await assert.rejects(reply, { name: 'AbortError' });
        await assertHeldUntilReleased();
      });
    }
  });
