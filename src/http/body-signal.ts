import type { Follower } from '../core/cancellation/relay.js';
import { Scope } from '../core/cancellation/scope.js';

// `fetch` lets the caller's signal abort a body for as long as anyone can read it. AbortSignal.any would do that, but
// on Node 20 each call of it leaks some 70 bytes for the life of the signal, so it is called once for a signal.
const proxies = new WeakMap<AbortSignal, AbortSignal>();
const keptAlive = new WeakMap<object, unknown>();
let finalizer: FinalizationRegistry<Scope> | undefined;

/** A twin of `signal`, to listen to without leaving a listener on the caller's own. */
function proxyOf(signal: AbortSignal): AbortSignal {
  const native = signal instanceof AbortSignal && 'any' in AbortSignal;
  const proxy = proxies.get(signal) ?? (native ? AbortSignal.any([signal]) : signal);
  proxies.set(signal, proxy);
  return proxy;
}

function abortThrough(reference: Pick<WeakRef<Follower>, 'deref'>): (reason: unknown) => void {
  return (reason) => reference.deref()?.abort(reason);
}

/**
 * Passes an abort of `signal` on to `follower` until `body` is collected. `owner` is kept alive as long: a Request
 * stops following its own signal once it is collected.
 */
export function followWhileReadable(body: object, signal: AbortSignal, follower: Follower, owner: unknown): void {
  keptAlive.set(body, [follower, signal, owner]);
  // Older versions of workerd have no weak references. There, a signal lasts only as long as its request.
  if (typeof FinalizationRegistry === 'undefined') {
    new Scope(signal, abortThrough({ deref: () => follower }));
    return;
  }
  finalizer ??= new FinalizationRegistry((scope) => {
    scope.close();
  });
  // Weakly, since the follower holds the body.
  finalizer.register(body, new Scope(proxyOf(signal), abortThrough(new WeakRef(follower))));
}
