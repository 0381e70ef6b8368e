import { holdfast, listening, moduleOf, PLATFORMS, SECRET } from './support/nest';
import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { ApolloDriver } from '@nestjs/apollo';
import { UseGuards } from '@nestjs/common';
import { Args, GraphQLModule, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { MercuriusDriver } from '@nestjs/mercurius';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { OUTCOMES, OWN_OUTCOMES } from './support/outcomes';

const typeDefs = `
  type Shop { field(what: String): String }
  type Query { resolver(what: String): String, guard(what: String): String, shop: Shop, other: String }`;

@Resolver('Shop')
class Shop {
  @Query()
  resolver(@Args('what') what: string) {
    return OUTCOMES[what]();
  }

  @Query()
  @UseGuards({ canActivate: (context) => OUTCOMES[context.getArgByIndex(1).what]() })
  guard() {
    return 'admitted';
  }

  @Query()
  shop() {
    return {};
  }

  @ResolveField()
  field(@Args('what') what: string) {
    return OUTCOMES[what]();
  }

  @Query()
  other() {
    return 'still here';
  }
}

const QUERIES = {
  resolver: (what) => `{ other resolver(what: "${what}") }`,
  guard: (what) => `{ other guard(what: "${what}") }`,
  field: (what) => `{ other shop { field(what: "${what}") } }`,
};

const SERVERS = [
  ...PLATFORMS.map(([platform, Adapter]) => [`Apollo on ${platform}`, ApolloDriver, Adapter]),
  ['Mercurius', MercuriusDriver, FastifyAdapter],
];

for (const [title, driver, Adapter] of SERVERS)
  describe(title, () => {
    async function start(imports, includeStacktraceInErrorResponses) {
      const graphql = GraphQLModule.forRoot({
        driver,
        typeDefs,
        playground: false,
        fieldResolverEnhancers: ['filters'],
        includeStacktraceInErrorResponses,
      });
      const root = moduleOf({ imports: [...imports, graphql], providers: [Shop] });
      const { app, send } = await listening(root, new Adapter());
      return { app, ask: (query) => send('/graphql', { method: 'POST', body: JSON.stringify({ query }) }) };
    }

    let without, within, debugging;
    before(async () => {
      without = await start([], false);
      within = await start([holdfast()], false);
      debugging = await start([holdfast()], true);
    });
    after(() => Promise.all([without, within, debugging].map(({ app }) => app.close())));

    for (const [stage, query] of Object.entries(QUERIES)) {
      it(`is the same for what a ${stage} does by itself`, async () => {
        assert.match((await without.ask(query('error'))).text, /Broken.*still here|still here.*Broken/);
        for (const what of Object.keys(OWN_OUTCOMES))
          assert.deepEqual(await within.ask(query(what)), await without.ask(query(what)));
      });

      for (const [what, message, code] of [
        ['timedOut', 'The request took too long.', 'timeout'],
        ['wrapped', 'The request took too long.', 'timeout'],
        ['limited', 'The rate limit is used up.', 'rate_limited'],
        ['misconfigured', 'Internal server error', 'INTERNAL_SERVER_ERROR'],
      ])
        it(`names no policy when a ${stage} is ${what}, and keeps the other fields`, async () => {
          const { status, text } = await debugging.ask(query(what));
          const { data, errors } = JSON.parse(text);
          assert.deepEqual(
            [status, data.other, errors[0].message, errors[0].extensions?.code],
            [200, 'still here', message, code],
          );
          assert.ok(!text.includes(SECRET));
        });
    }
  });
