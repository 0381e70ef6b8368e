// The orders service, on node:http. It asks the stock service, and passes on what is left of its own deadline.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { createOrchestrator, policies } from 'holdfast';
import { protect, requestContext, resilientFetch } from 'holdfast/http';
import { runService } from './service';

const stockUrl = process.env.STOCK_URL;
const orchestrator = createOrchestrator();
const askStock = resilientFetch(orchestrator, { name: 'stock', deadlineHeader: true });
const guard = protect(orchestrator, {
  name: 'orders',
  policy: policies.combine(
    policies.rateLimit({ limit: 2, period: '1m', partitioned: true }),
    policies.bulkhead(100),
  ),
  maxDeadline: '5s',
});

async function order(request: IncomingMessage, response: ServerResponse): Promise<void> {
  const item = encodeURIComponent(request.url?.split('/').at(-1) ?? '');
  const stock = await askStock(`${stockUrl}/stock/${item}`, { signal: requestContext(request).signal });
  const body = await stock.text();
  response.writeHead(stock.status, { 'content-type': 'application/json' }).end(body);
}

void runService(
  orchestrator,
  (request, response) => guard(request, response, () => order(request, response)),
  [
    {
      name: 'stock',
      critical: true,
      healthCheck: ({ signal }) => fetch(`${stockUrl}/ready`, { method: 'HEAD', signal }),
    },
  ],
);
