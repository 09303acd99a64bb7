import { Scope, type Cancellation } from './cancellation/scope.js';
import type { FailureReason } from './status.js';

/** Makes an execution give up gracefully: it cuts a wait short, and leaves a running attempt alone. */
export class Brake {
  /** Why it was first applied, once it has been. */
  reason: FailureReason | undefined;
  #wait: Scope | undefined;

  /** Whether the execution is in a wait that is not over yet. */
  get isWaiting(): boolean {
    return this.#wait?.aborted === false;
  }

  apply(reason: FailureReason): void {
    this.reason ??= reason;
    this.#wait?.abort();
  }

  /** Runs a wait. Where the brake cuts it short, it ends as if it were over. */
  async during(wait: (scope: Scope) => Promise<unknown>, parent: Cancellation | undefined): Promise<void> {
    const scope = (this.#wait = new Scope(parent));
    try {
      await wait(scope);
    } catch (error) {
      if (!this.reason) throw error;
    } finally {
      scope.close();
      this.#wait = undefined;
    }
  }
}
