import { check, hasMethod, type Rule } from '../core/validate.js';

/** Your own connected client of `redis` or `ioredis`, standalone or cluster. Only `eval` is called on it. */
export interface RedisClient {
  /** Runs a Lua script. */
  readonly eval: (...args: never[]) => unknown;
}

/** One key of one client. */
export interface RedisKey {
  /** Runs a script on the key, atomically. */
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

/** Hides how the two clients differ. */
export function keyOf(given: RedisClient, key: string): RedisKey {
  check('client', given, CLIENT);
  check('key', key, KEY);
  const client = given as AnyClient;
  return {
    // EVAL rather than EVALSHA: the scripts are short, and a restart or a failover cannot lose them.
    run: async (script, ...args) =>
      typeof client.status === 'string'
        ? client.eval(script, 1, key, ...args)
        : client.eval(script, { keys: [key], arguments: args.map(String) }),
    // An ioredis client in "wait" connects on its first command.
    isOffline: () => client.isReady === false || !['ready', 'wait', undefined].includes(client.status),
  };
}
