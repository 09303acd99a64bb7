/** Where a producer and a consumer take turns, one item at a time, so that nothing is read ahead. */
export class Handover<T> {
  #deliver: ((step: IteratorResult<T, undefined>) => void) | undefined;
  #resume: ((wanted: boolean) => void) | undefined;
  #finished = false;

  /** The consumer asks for the next item. */
  take(): Promise<IteratorResult<T, undefined>> {
    return new Promise((resolve) => {
      this.#deliver = resolve;
      if (this.#finished) this.finish();
      this.#resume?.(true);
    });
  }

  /** The producer gives an item, and learns in time whether another is wanted. */
  give(value: T): Promise<boolean> {
    return new Promise((resolve) => {
      this.#resume = resolve;
      this.#deliver?.({ value });
    });
  }

  /** The consumer wants no more. */
  leave(): void {
    this.#resume?.(false);
  }

  /** The producer has no more. */
  finish(): void {
    this.#finished = true;
    this.#deliver?.({ done: true, value: undefined });
  }
}
