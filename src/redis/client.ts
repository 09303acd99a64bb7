import { TimeoutError } from '../core/errors.js';
import { guard } from '../core/cancellation/guard.js';
import { check, hasMethod, type Rule } from '../core/validate.js';

/** Your own connected client of `redis` or `ioredis`, standalone or cluster. Only `eval` is called on it. */
export interface RedisClient {
  /** Runs a Lua script. */
  readonly eval: (...args: never[]) => unknown;
}

/** One key of one client. */
export interface RedisKey {
  /** Runs a script on the key, atomically. It rejects, in the end, where the client never answers. */
  run(script: string, ...args: (string | number)[]): Promise<unknown>;
  /** Whether the client knows that it has no connection, and so would only queue a command. */
  isOffline(): boolean;
}

interface AnyClient {
  eval(...args: unknown[]): Promise<unknown>;
  /** Of ioredis. */
  readonly status?: string;
  /** Of redis. */
  readonly isReady?: boolean;
}

const CLIENT: Rule = [(value) => hasMethod(value, 'eval'), 'a client of redis or ioredis'];
const KEY: Rule = [(value) => typeof value === 'string' && value !== '', 'a string that is not empty'];

export const OFFLINE = 'The Redis client is not connected';

/** How long to wait for an answer at first, in ms. */
const PATIENCE = 10_000;

/** Hides how the two clients differ. */
export function keyOf(given: RedisClient, key: string): RedisKey {
  check('client', given, CLIENT);
  check('key', key, KEY);
  const client = given as AnyClient;
  let patience = PATIENCE;

  // EVAL rather than EVALSHA: the scripts are short, and a restart or a failover cannot lose them.
  const send = (script: string, args: (string | number)[]): Promise<unknown> =>
    typeof client.status === 'string'
      ? client.eval(script, 1, key, ...args)
      : client.eval(script, { keys: [key], arguments: args.map(String) });

  return {
    // A client may drop a command when it reconnects, and never say so. But it may also still hold it, so each one
    // that is written off doubles the wait for the next, and they cannot pile up.
    async run(script, ...args) {
      const limit = patience;
      try {
        const expire = (): Error => new TimeoutError(`Redis gave no answer within ${limit} ms`);
        const answer = await guard(() => send(script, args), undefined, { ms: limit, unref: true, expire });
        patience = PATIENCE;
        return answer;
      } catch (error) {
        if (error instanceof TimeoutError) patience = 2 * limit;
        throw error;
      }
    },
    // An ioredis client in "wait" connects on its first command.
    isOffline: () => client.isReady === false || !['ready', 'wait', undefined].includes(client.status),
  };
}
