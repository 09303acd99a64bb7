/** Whatever wants to hear of an abort. */
export interface Follower {
  abort(reason: unknown): void;
}

/**
 * Passes a signal's abort on to any number of followers through one listener, which it keeps only while it has some.
 * An EventTarget scans its listeners on every add, and warns at eleven.
 */
class Relay {
  readonly #followers = new Set<Follower>();
  readonly #signal: AbortSignal;

  constructor(signal: AbortSignal) {
    this.#signal = signal;
  }

  add(follower: Follower): void {
    if (!this.#followers.size) this.#signal.addEventListener('abort', this.#passOn);
    this.#followers.add(follower);
  }

  delete(follower: Follower): void {
    if (!this.#followers.delete(follower)) return;
    if (!this.#followers.size) this.#signal.removeEventListener('abort', this.#passOn);
  }

  readonly #passOn = (): void => {
    for (const follower of this.#followers) follower.abort(this.#signal.reason);
  };
}

const relays = new WeakMap<AbortSignal, Relay>();

/** The one relay of this signal. */
export function relayOf(signal: AbortSignal): Relay {
  let relay = relays.get(signal);
  if (!relay) relays.set(signal, (relay = new Relay(signal)));
  return relay;
}
