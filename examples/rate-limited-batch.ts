// Gets a batch through an API whose limit the client is not told, and shows the rate that it learns.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { pipeline, rateLimiter, RetryPolicy } from 'undaunted';
import { retryingFetch } from 'undaunted/http';
import { tokenBucket } from './simulation/quotas.js';

const CALLS = 200;
const LIMIT = 50;

const quota = tokenBucket({ size: 20, perSecond: () => LIMIT });
let refused = 0;
const server = createServer((_request, response) => {
  if (quota.take(performance.now(), 0)) {
    refused++;
    response.writeHead(429).end();
  } else setTimeout(() => response.end('done'), 100);
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const base = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

const limiter = rateLimiter();
const api = retryingFetch(pipeline(RetryPolicy.builder().maxAttempts(10).build(), limiter));
let done = 0;

function showProgress(): void {
  const { queued, perSecond } = limiter.snapshot();
  const line = `${done}/${CALLS} done, ${queued} queued, ${perSecond.toFixed(0)} a second`;
  process.stdout.write(process.stdout.isTTY ? `\r${line.padEnd(50)}` : `${line}\n`);
}

const progress = setInterval(showProgress, 250);
await Promise.all(
  Array.from({ length: CALLS }, async (_, item) => {
    const response = await api(`${base}/items/${item}`);
    await response.text();
    if (response.ok) done++;
  }),
);
clearInterval(progress);
showProgress();
console.log(`\nThe server allows ${LIMIT} a second, and refused ${refused} requests.`);

server.close();
server.closeAllConnections();
