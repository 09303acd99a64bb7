import { Scope, type Cancellation } from './cancellation/scope.js';

/** How a handle's `stop()` reaches an execution: it cuts a wait short, and leaves a running attempt alone. */
export class Brake {
  applied = false;
  #wait: Scope | undefined;

  /** Whether the execution is in a wait that is not over yet. */
  get isWaiting(): boolean {
    return this.#wait?.aborted === false;
  }

  apply(): void {
    this.applied = true;
    this.#wait?.abort();
  }

  /** Runs a wait. Where the brake cuts it short, it ends as if it were over. */
  async during(wait: (scope: Scope) => Promise<unknown>, parent: Cancellation | undefined): Promise<void> {
    const scope = (this.#wait = new Scope(parent));
    try {
      await wait(scope);
    } catch (error) {
      if (!this.applied) throw error;
    } finally {
      scope.close();
      this.#wait = undefined;
    }
  }
}
