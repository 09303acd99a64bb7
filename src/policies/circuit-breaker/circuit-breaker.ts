import { exactBackoff } from '../../backoff/exact.js';
import { brand } from '../../core/brand.js';
import type { CallOptions } from '../../core/call.js';
import { TimeoutError } from '../../core/errors.js';
import type { CircuitState } from '../../core/events.js';
import { guard } from '../../core/cancellation/guard.js';
import { notify } from '../../core/notify.js';
import type { Operation, Policy } from '../../core/policy.js';
import type { BackoffStrategy } from '../../core/strategies.js';
import { BACKOFF, checkOptions, COUNT, DURATION, FUNCTION, OBJECT, type Rule } from '../../core/validate.js';
import { BasePolicy } from '../support/base-policy.js';
import { callOnce } from '../support/call-once.js';
import { Circuit } from './circuit.js';
import { consecutiveRule, rateRule, type FailureRate } from './trip-rules.js';

/** The breaker refused the call. It has no `retryAfterMs`: an open breaker must fail fast, not park its callers. */
export class CircuitOpenError extends Error {
  static {
    brand(this, 'CircuitOpenError');
  }
}

/** When a breaker opens, and for how long. */
export interface CircuitBreakerOptions {
  /** Opens on this many failures in a row. Default 5, where there is no `failureRate`. */
  readonly consecutiveFailures?: number | undefined;
  /** Opens on a share of recent calls instead. */
  readonly failureRate?: FailureRate | undefined;
  /** How long it stays open, in ms. Default 30,000. A backoff's `attempt` counts the openings since it was closed. */
  readonly openFor?: number | BackoffStrategy | undefined;
  /** Which errors count; may be async. Default: all. Any other error counts neither way. */
  readonly isFailure?: ((error: unknown) => boolean | PromiseLike<boolean>) | undefined;
  /** Watches the state, as a logger does: it is not awaited, and its faults change nothing. */
  readonly onStateChange?: ((state: CircuitState, previous: CircuitState) => unknown) | undefined;
}

/** A policy that stops calling a service that keeps failing. */
export interface CircuitBreaker extends Policy {
  /** `'half-open'` from the end of the open period until a probe has ended. */
  readonly state: CircuitState;
  /** Holds the breaker open until `reset`. */
  isolate(): void;
  /** Closes the breaker, and forgets earlier failures. */
  reset(): void;
}

const RULES: Record<keyof CircuitBreakerOptions, Rule> = {
  consecutiveFailures: COUNT,
  failureRate: OBJECT,
  openFor: [(value) => DURATION[0](value) || BACKOFF[0](value), 'a finite number >= 0, or a backoff'],
  isFailure: FUNCTION,
  onStateChange: FUNCTION,
};

class Breaker extends BasePolicy implements CircuitBreaker {
  readonly #circuit: Circuit;
  readonly #isFailure: CircuitBreakerOptions['isFailure'];

  constructor(circuit: Circuit, isFailure: CircuitBreakerOptions['isFailure']) {
    super();
    this.#circuit = circuit;
    this.#isFailure = isFailure;
  }

  get state(): CircuitState {
    return this.#circuit.current().state;
  }

  isolate(): void {
    this.#circuit.isolate();
  }

  reset(): void {
    this.#circuit.close();
  }

  protected run(operation: Operation<unknown>, { signal }: CallOptions): Promise<unknown> {
    if (signal?.aborted) return Promise.reject(signal.reason);
    const circuit = this.#circuit;
    const isFailure = this.#isFailure;
    const spell = circuit.admit();
    if (!spell) return Promise.reject(new CircuitOpenError('The circuit breaker is open'));

    return callOnce(operation, signal).then(
      (result) => {
        circuit.succeeded(spell);
        return result;
      },
      async (error: unknown) => {
        // A caller who leaves says nothing of the service. An enclosing policy's timeout does: without this, a service
        // that hangs would never open a breaker that sits inside a retry's attemptTimeout.
        const abandoned = signal?.aborted;
        let counts = false;
        try {
          if (abandoned && !(error instanceof TimeoutError)) throw error;
          const answer = !isFailure || isFailure(error);
          // Awaiting a plain answer would let the caller of an enclosing timeout get in before the breaker has opened.
          counts = typeof answer === 'object' ? await guard(() => answer, abandoned ? undefined : signal) : answer;
        } finally {
          if (counts) circuit.failed(spell, error);
          else circuit.release(spell);
        }
        throw error;
      },
    );
  }
}

/** A circuit breaker. While open it rejects with `CircuitOpenError`; then it lets one probe through. */
export function circuitBreaker(options: CircuitBreakerOptions = {}): CircuitBreaker {
  const given = checkOptions(options, RULES, 'circuitBreaker options');
  const { consecutiveFailures, failureRate, openFor = 30_000, isFailure, onStateChange } = given;
  if (consecutiveFailures && failureRate) throw new TypeError('Give consecutiveFailures or failureRate, not both');
  const circuit = new Circuit(
    failureRate ? rateRule(failureRate) : consecutiveRule(consecutiveFailures ?? 5),
    typeof openFor === 'number' ? exactBackoff(openFor) : openFor,
    (state, previous) => {
      if (onStateChange) notify('onStateChange', onStateChange, state, previous);
    },
  );
  return new Breaker(circuit, isFailure);
}
