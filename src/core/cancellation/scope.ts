import type { Timer } from './timer.js';

/** Whatever can call work off: a user's signal, or the scope of an enclosing policy. */
export type Cancellation = AbortSignal | Scope;

// A scope for each user's signal, which is its one listener and the parent of all that follow it. An EventTarget scans
// its listeners on every add, and warns at eleven.
const relays = new WeakMap<AbortSignal, Scope>();

/**
 * A stretch of work that can be called off, by its parent or directly. It stands in for an AbortController, whose
 * signal costs microseconds to make, and makes the real one only when somebody reads `signal`.
 */
export class Scope {
  aborted = false;
  reason: unknown;
  timer: Timer | undefined;
  #parent: Scope | undefined;
  #children: Set<Scope> | undefined;
  #controller: AbortController | undefined;
  readonly #onAbort: ((reason: unknown) => void) | undefined;
  /** The signal that this scope relays, where it is a relay. */
  #source: AbortSignal | undefined;

  constructor(parent?: Cancellation, onAbort?: (reason: unknown) => void) {
    this.#onAbort = onAbort;
    if (parent?.aborted) this.abort(parent.reason);
    else if (parent) {
      this.#parent = parent instanceof Scope ? parent : Scope.#relayOf(parent);
      (this.#parent.#children ??= new Set()).add(this);
    }
  }

  /** A relay listens to its signal only while it has children. */
  static #relayOf(signal: AbortSignal): Scope {
    const relay = relays.get(signal) ?? new Scope();
    if (!relay.#children?.size) {
      relays.set(signal, relay);
      relay.#source = signal;
      signal.addEventListener('abort', relay);
    }
    return relay;
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.aborted) this.#controller.abort(this.reason);
    return this.#controller.signal;
  }

  /** A relay is its own event listener. */
  handleEvent(): void {
    this.abort(this.#source?.reason);
  }

  abort(reason?: unknown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    this.close();
    // Inside out, so that an inner policy has dealt with the abort by the time an outer one acts on it.
    for (const child of this.#children ?? []) child.abort(reason);
    this.#onAbort?.(reason);
    this.#controller?.abort(reason);
  }

  /** The work has ended: clears the timer and lets go of the parent. */
  close(): void {
    this.timer?.cancel();
    if (this.#parent && this.#parent.#children?.delete(this) && !this.#parent.#children.size) {
      this.#parent.#source?.removeEventListener('abort', this.#parent);
    }
  }
}
