// Users also make a retryingFetch the global, bare or wrapped, and even twice. An attempt then comes back round, and
// must be known: by arriving while it is being sent, or after an async wrapper by its signal.
const signals = new WeakSet<AbortSignal>();
let depth = 0;

/** Sends an attempt by the global `fetch` of the moment, so that a mock or a tracer installed later is used. */
export const sendGlobally: typeof fetch = (input, init) => {
  signals.add(init?.signal as AbortSignal);
  depth++;
  try {
    return globalThis.fetch(input, init);
  } finally {
    depth--;
  }
};

/** Whether this call of a retryingFetch is an attempt that `sendGlobally` has sent. */
export function isOwnAttempt(init: RequestInit | undefined): boolean {
  return depth > 0 || signals.has(init?.signal as AbortSignal);
}
