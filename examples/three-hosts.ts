// A service calls three hosts under one YAML file, each with its own breaker and bulkhead, and shows them on /health.
// One host is down. Somebody edits the file, and the change arrives without closing that host's breaker.
import { once } from 'node:events';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { PolicyRegistry, watchPolicyFile, type RegistrySnapshot } from 'undaunted/config';
import { retryingFetch } from 'undaunted/http';

const servers: Server[] = [];

async function serve(listener: RequestListener): Promise<string> {
  const server = createServer(listener);
  servers.push(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

const hosts = {
  inventory: await serve((_, response) => response.end()),
  shipping: await serve((_, response) => response.end()),
  payments: await serve((_, response) => response.writeHead(503).end()),
};
const yaml = await readFile(new URL('three-hosts.yaml', import.meta.url), 'utf8');
const folder = await mkdtemp(join(tmpdir(), 'policies-'));
const path = join(folder, 'policies.yaml');
await writeFile(path, yaml);

// All that the service needs of the library.
const registry = new PolicyRegistry();
const watcher = await watchPolicyFile(registry, path);
const call = retryingFetch((origin) => registry.pipeline('downstream', origin));
const healthUrl = await serve((_, response) => response.end(JSON.stringify(registry.snapshot())));

async function callEachHost(when: string): Promise<void> {
  for (const [name, origin] of Object.entries(hosts)) {
    const answer = await call(origin).then(
      (response) => response.status,
      (error: unknown) => (error as Error).name,
    );
    const health = (await (await fetch(healthUrl)).json()) as RegistrySnapshot;
    const [breaker, bulkhead] = health.pipelines.downstream?.keys[origin] ?? [];
    console.log(
      `${when}: ${name} ${answer}, breaker ${String(breaker?.state)}, ${String(bulkhead?.concurrency)} slots`,
    );
  }
}

await callEachHost('before');
await writeFile(path, yaml.replace('concurrency: 20', 'concurrency: 5'));
while (registry.pipeline('downstream', hosts.inventory).snapshot()[1]?.concurrency !== 5) await sleep(50);
await callEachHost('after');

watcher.close();
for (const server of servers) server.close().closeAllConnections();
await rm(folder, { recursive: true });
