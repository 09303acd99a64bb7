// A drop-in fetch: it honours Retry-After, and repeats a POST only where that has an Idempotency-Key.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { consoleLogger, RetryPolicy } from 'undaunted';
import { retryingFetch } from 'undaunted/http';

// Each path is refused the first time.
const seen = new Set<string | undefined>();
const server = createServer((request, response) => {
  response.writeHead(seen.has(request.url) ? 200 : 503, { 'retry-after-ms': 200 }).end();
  seen.add(request.url);
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const base = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

const shop = retryingFetch(RetryPolicy.builder().name('shop').attemptTimeout(2_000).logger(consoleLogger()).build());

console.log('GET:', (await shop(`${base}/orders`)).status);
console.log('POST:', (await shop(`${base}/charges`, { method: 'POST', body: '{}' })).status);
const headers = { 'Idempotency-Key': crypto.randomUUID() };
console.log('POST with a key:', (await shop(`${base}/refunds`, { method: 'POST', body: '{}', headers })).status);

server.close();
server.closeAllConnections();
