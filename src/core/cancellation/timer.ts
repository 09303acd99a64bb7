/** What `setTimeout` gives. In a browser it is a number, with no `unref`. */
type NativeTimer = number & { unref?(): void };

/** `setTimeout` fires at once for anything past 2^31 − 1 ms, so a longer wait is made of several timers. */
const LONGEST_NATIVE = 2e9;

/** Up to this many ms, a timer's list may outlive it. See `cancelAndKeepList`. */
const LONGEST_LINGERING = 100_000;

/**
 * Calls back after `ms`, however long that is. Each is a native timer of its own, from the global of the moment: a
 * shared queue would break users' fake timers and async context.
 */
export class Timer {
  #native!: NativeTimer;
  readonly #ms: number;

  /** With `unref`, the process may exit while it runs. */
  constructor(ms: number, callback: () => void, unref = false) {
    this.#ms = ms;
    this.#start(ms, callback, unref);
  }

  cancel(): void {
    clearTimeout(this.#native);
  }

  /**
   * Cancels a timer that is usually cancelled, as a timeout's is. Node keeps a list for each duration, and drops it when
   * its last referenced timer is cleared: making it anew is a third of a timeout's cost. After an unreferenced timer,
   * the list stays until it is due.
   */
  cancelAndKeepList(): void {
    if (this.#ms < LONGEST_LINGERING) this.#native.unref?.();
    this.cancel();
  }

  #start(ms: number, callback: () => void, unref: boolean): void {
    const onTime = ms > LONGEST_NATIVE ? this.#start.bind(this, ms - LONGEST_NATIVE, callback, unref) : callback;
    this.#native = setTimeout(onTime, Math.min(ms, LONGEST_NATIVE)) as unknown as NativeTimer;
    if (unref) this.#native.unref?.();
  }
}
