// Each library, given the same settings: 5 calls at most, a fixed wait of `delay` ms, no jitter.
// An entry gives, for each feature that the library has, a function that runs one operation.

const ATTEMPTS = 5;

export const libraries = {
  async undaunted({ delay, timeout }) {
    const lib = await import('../dist/esm/index.js');
    const backoff = lib.exactBackoff(delay);
    const policy = lib.RetryPolicy.builder().maxAttempts(ATTEMPTS).backoff(backoff).build();
    const timed = policy.toBuilder().attemptTimeout(timeout).build();
    const composed = lib.pipeline(policy, lib.circuitBreaker({ consecutiveFailures: 5 }), lib.timeout(timeout));
    return {
      shared: (operation) => policy.execute(operation),
      timeout: (operation) => timed.execute(operation),
      signal: (operation, signal) => policy.execute(operation, { signal }),
      pipeline: (operation) => composed.execute(operation),
      oneLiner: (operation) => lib.retry(operation, { maxAttempts: ATTEMPTS, backoff: lib.exactBackoff(delay) }),
    };
  },

  async cockatiel({ delay, timeout }) {
    const lib = await import('cockatiel');
    const make = () => lib.retry(lib.handleAll, { maxAttempts: ATTEMPTS - 1, backoff: new lib.ConstantBackoff(delay) });
    const policy = make();
    const limit = lib.timeout(timeout, lib.TimeoutStrategy.Aggressive);
    const breaker = lib.circuitBreaker(lib.handleAll, {
      halfOpenAfter: 30_000,
      breaker: new lib.ConsecutiveBreaker(5),
    });
    const timed = lib.wrap(policy, limit);
    const composed = lib.wrap(policy, breaker, limit);
    return {
      shared: (operation) => policy.execute(operation),
      timeout: (operation) => timed.execute(operation),
      signal: (operation, signal) => policy.execute(operation, signal),
      pipeline: (operation) => composed.execute(operation),
      oneLiner: (operation) => make().execute(operation),
    };
  },

  async 'p-retry'({ delay }) {
    const { default: pRetry } = await import('p-retry');
    const options = () => ({ retries: ATTEMPTS - 1, minTimeout: delay, factor: 1 });
    return {
      ...withOptions(pRetry, options),
      signal: (operation, signal) => pRetry(operation, { retries: ATTEMPTS - 1, minTimeout: delay, factor: 1, signal }),
    };
  },

  async 'async-retry'({ delay }) {
    const { default: retry } = await import('async-retry');
    return withOptions(retry, () => ({ retries: ATTEMPTS - 1, minTimeout: delay, factor: 1, randomize: false }));
  },

  async 'exponential-backoff'({ delay }) {
    const { backOff } = await import('exponential-backoff');
    return withOptions(backOff, () => ({ numOfAttempts: ATTEMPTS, startingDelay: delay, timeMultiple: 1 }));
  },

  async 'ts-retry-promise'({ delay }) {
    const { retry } = await import('ts-retry-promise');
    return withOptions(retry, () => ({ retries: ATTEMPTS - 1, delay, timeout: 'INFINITELY' }));
  },

  async '@lifeomic/attempt'({ delay, timeout }) {
    const { retry } = await import('@lifeomic/attempt');
    const timed = { maxAttempts: ATTEMPTS, delay, timeout };
    return {
      ...withOptions(retry, () => ({ maxAttempts: ATTEMPTS, delay })),
      timeout: (operation) => retry(operation, timed),
    };
  },

  async 'bare loop'({ delay }) {
    async function shared(operation) {
      for (let attempt = 1; ; attempt++) {
        try {
          return await operation();
        } catch (error) {
          if (attempt === ATTEMPTS) throw error;
        }
        await new Promise((resolve) => setTimeout(resolve, delay));
      }
    }
    return { shared };
  },
};

/** For libraries without policy objects, the nearest thing to a shared policy is a shared options object. */
function withOptions(retry, makeOptions) {
  const options = makeOptions();
  return {
    shared: (operation) => retry(operation, options),
    oneLiner: (operation) => retry(operation, makeOptions()),
  };
}
