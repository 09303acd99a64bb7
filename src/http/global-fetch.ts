// Users also make a retryingFetch the global, bare or wrapped, and even twice. An attempt then comes back round, and
// must be known: by arriving while it is being sent, or after an async wrapper by its signal. One that has no signal
// gets a mark instead, which survives a spread of `init`.
const OWN_ATTEMPT = Symbol('an attempt of retryingFetch');
const signals = new WeakSet<AbortSignal>();
let depth = 0;

/** Sends an attempt by the global `fetch` of the moment, so that a mock or a tracer installed later is used. */
export const sendGlobally: typeof fetch = (input, init: RequestInit & { [OWN_ATTEMPT]?: true } = {}) => {
  if (init.signal) signals.add(init.signal);
  else init[OWN_ATTEMPT] = true;
  depth++;
  try {
    return globalThis.fetch(input, init);
  } finally {
    depth--;
  }
};

/** Whether this call of a retryingFetch is an attempt that `sendGlobally` has sent. */
export function isOwnAttempt(init: RequestInit | undefined): boolean {
  if (depth > 0) return true;
  return init ? OWN_ATTEMPT in init || signals.has(init.signal as AbortSignal) : false;
}
