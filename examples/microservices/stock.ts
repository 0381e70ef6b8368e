// The stock service, on Express. It stops working on a request once its caller's time is up.
import { setTimeout as sleep } from 'node:timers/promises';
import express from 'express';
import { createOrchestrator, policies } from 'holdfast';
import { problemHandler, protect, requestContext } from 'holdfast/http';
import { runService } from './service';

const orchestrator = createOrchestrator();
const guard = protect(orchestrator, {
  name: 'lookups',
  policy: policies.adaptiveConcurrency(),
  maxDeadline: '10s',
});

const app = express();
app.get('/stock/:item', guard, async (request, response) => {
  const { deadline, signal } = requestContext(request);
  const hadMs = Math.floor(deadline?.remaining() ?? 0);
  try {
    await sleep(request.params.item === 'piano' ? 60_000 : 10, undefined, { signal });
    response.json({ inStock: true, hadMs });
  } catch {
    console.log(`  stock: had ${hadMs} ms, and has stopped looking`);
  }
});
app.use(problemHandler());

void runService(orchestrator, app);
