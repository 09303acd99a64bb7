// A policy carries a real HTTP call past a dropped connection, a 503 and a stall.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { consoleLogger, exponentialBackoff, fullJitter, RetryPolicy } from 'undaunted';

let requests = 0;
const server = createServer((request, response) => {
  requests++;
  if (requests === 1) request.socket.destroy();
  else if (requests === 2) response.writeHead(503).end();
  else if (requests > 3) response.end('{"order":42,"state":"shipped"}');
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/orders/42`;

const orders = RetryPolicy.builder()
  .name('orders')
  .backoff(exponentialBackoff(100))
  .jitter(fullJitter())
  .maxAttempts(6)
  .attemptTimeout(1_000)
  .logger(consoleLogger())
  .build();

try {
  const order = await orders.execute(
    async ({ signal }) => {
      const response = await fetch(url, { signal });
      const text = await response.text();
      if (!response.ok) throw new Error(`HTTP ${response.status}`);
      return JSON.parse(text) as unknown;
    },
    { label: 'load order' },
  );
  console.log('Got', order);
} finally {
  server.close();
  server.closeAllConnections();
}
