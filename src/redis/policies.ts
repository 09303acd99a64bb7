import { checkSize, readDocument } from '../config/document.js';
import { refuse } from '../config/faults.js';
import { report } from '../core/notify.js';
import { poll, WATCH_RULES, type Watcher, type WatchOptions } from '../config/poll.js';
import { REGISTRY, type PolicyRegistry } from '../config/registry.js';
import { UNLIMITED } from '../config/values.js';
import { check, checkOptions } from '../core/validate.js';
import { keyOf, OFFLINE, type RedisClient } from './client.js';

// The key is a sorted set of the latest ten documents. A member is "<revision>:<JSON>", and its score the revision.
// Revisions follow the server's clock in µs, so they go on rising after a restart that has lost the key.
const NEXT_REVISION = `
local time = redis.call('TIME')
local newest = redis.call('ZRANGE', KEYS[1], -1, -1, 'WITHSCORES')[2] or 0
return string.format('%.0f', math.max(newest + 1, time[1] * 1000000 + time[2]))`;

// A step of its own, with the revision fixed: ioredis sends a command again where the reply was lost, and an old
// document must not get a new revision by that. Another document may have taken the revision meanwhile.
const STORE = `
local revision = ARGV[2]
while not redis.call('ZSCORE', KEYS[1], revision .. ':' .. ARGV[1]) do
  if redis.call('ZCOUNT', KEYS[1], revision, revision) > 0 then revision = string.format('%.0f', revision + 1)
  else redis.call('ZADD', KEYS[1], revision, revision .. ':' .. ARGV[1]) end
end
redis.call('ZREMRANGEBYRANK', KEYS[1], 0, -11)`;

const READ_NEWER = `return redis.call('ZREVRANGEBYSCORE', KEYS[1], '+inf', '(' .. ARGV[1])`;

/** JSON.stringify would turn these into a `null`, which means something else, or drop them. */
function asJson(key: string, value: unknown): unknown {
  if (value === Infinity) return UNLIMITED;
  const unfit =
    typeof value === 'number' ? !Number.isFinite(value) : ['function', 'symbol', 'bigint'].includes(typeof value);
  return unfit ? refuse(`"${key}" has a value that JSON cannot hold`) : value;
}

/**
 * Makes `document` the current one for every subscriber to `key`. It must be well-formed JSON within the limits.
 * Its settings are for each subscriber to judge, since only they know their plug-ins.
 */
export async function publishPolicies(
  client: RedisClient,
  key: string,
  document: string | Uint8Array | object,
): Promise<void> {
  const redis = keyOf(client, key);
  const text = JSON.stringify(readDocument(document), asJson);
  checkSize(text);
  await redis.run(STORE, text, String(await redis.run(NEXT_REVISION)));
}

/**
 * Loads the newest good document of `key` into the registry, if there is one, and then each newer one. A bad one goes
 * to `onError`. It rejects only where the first read fails.
 */
export async function subscribePolicies(
  client: RedisClient,
  key: string,
  registry: PolicyRegistry,
  options: WatchOptions = {},
): Promise<Watcher> {
  const redis = keyOf(client, key);
  check('registry', registry, REGISTRY);
  const given = checkOptions(options, WATCH_RULES, 'subscribePolicies options');
  let seen = 0;

  function use(newestFirst: unknown): void {
    for (const member of (newestFirst as unknown[]).map(String)) {
      const colon = member.indexOf(':');
      seen = Math.max(seen, Number(member.slice(0, colon)) || 0);
      try {
        registry.load(member.slice(colon + 1));
        return;
      } catch (error) {
        report(given.onError, error);
      }
    }
  }

  use(await redis.run(READ_NEWER, seen));
  // Asking, not Pub/Sub: it needs no second connection, and has no message to miss while that is down.
  const read = (): Promise<unknown> =>
    redis.isOffline() ? Promise.reject(new Error(OFFLINE)) : redis.run(READ_NEWER, seen);
  return poll(read, use, given);
}
