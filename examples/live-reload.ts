// Two services follow one policy file. During an incident somebody edits it, and both change without a restart.
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { RetryPolicy } from 'undaunted';
import { PolicyRegistry, watchPolicyFile, type Watcher } from 'undaunted/config';

const folder = await mkdtemp(join(tmpdir(), 'policies-'));
const path = join(folder, 'policies.json');

function save(maxAttempts: number): Promise<void> {
  const payments = { maxAttempts, backoff: { type: 'exponential', base: '10ms' }, jitter: 'full' };
  return writeFile(path, JSON.stringify({ version: 1, policies: { payments } }));
}

/** Each service has a registry of its own, as it would in a process of its own. */
async function startService(name: string): Promise<{ name: string; payments: RetryPolicy; watcher: Watcher }> {
  const registry = new PolicyRegistry();
  const watcher = await watchPolicyFile(registry, path);
  return { name, payments: registry.get('payments'), watcher };
}

await save(4);
const services = [await startService('checkout'), await startService('billing')];

async function callPayments(when: string): Promise<void> {
  for (const { name, payments } of services) {
    const { attempts } = await payments.settle(() => Promise.reject(new Error('payments is down')));
    console.log(`${when}: ${name} gave up after attempt ${attempts}`);
  }
}

await callPayments('before');
await save(1);
await sleep(1_500);
await callPayments('after');

for (const { watcher } of services) watcher.close();
await rm(folder, { recursive: true });
