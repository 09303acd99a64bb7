import { NonRetryableError, RetryError } from '../core/errors.js';
import { ignore, invoke } from '../core/cancellation/guard.js';
import { Scope } from '../core/cancellation/scope.js';
import { ALLOWED, type Permission } from '../core/repeat.js';
import type { FailureReason } from '../core/status.js';
import type { RetryState } from '../core/strategies.js';
import { hasMethod } from '../core/validate.js';
import { followWhileReadable } from './body-signal.js';
import type { PreparedRequest } from './request.js';
import { requestedBy } from '../classify/retry-after-header.js';
import { HttpStatusError } from './status-error.js';
import { isTransientError } from '../classify/transient.js';

/** What every request of one `retryingFetch` shares. */
export interface ExchangeSettings {
  readonly send: typeof fetch;
  readonly statuses: ReadonlySet<number>;
  readonly maxRetryAfter: number;
}

/** Answers a policy that calls again though it may not. Its `cause` is what the last real attempt gave. */
class Refusal extends NonRetryableError {}

function release({ body }: Response, controller: AbortController): void {
  // Not awaited: cancelling one branch of a teed body waits for the other. A locked body is its reader's to release.
  if (hasMethod(body, 'cancel')) invoke(() => body?.cancel(), undefined).catch(ignore);
  // node-fetch gives a Node stream.
  else if (body) controller.abort();
}

/** The attempts at one request: whether another may be sent, and which responses are yet to be released. */
export class Exchange {
  /** The responses that may yet be returned, each with the controller of its fetch. */
  readonly #held = new Map<unknown, AbortController>();
  /** Those of them that have been turned down. The policy may still give up, so they wait for the next attempt. */
  readonly #unwanted = new Set<unknown>();
  /** Whether the policy reports what it turns down. Where it does not, any further attempt says so. */
  #reports = false;
  #verdict: FailureReason | undefined;
  #latest: Promise<Response> | undefined;
  #ended = false;

  constructor(
    private readonly request: PreparedRequest,
    private readonly settings: ExchangeSettings,
  ) {}

  mayRepeat(state?: RetryState): Permission {
    this.#reports = true;
    if (state) this.#unwanted.add(state.result);
    return this.#verdict ? { kind: 'refused', reason: this.#verdict } : ALLOWED;
  }

  attempt(signal: AbortSignal): Promise<Response> {
    if (this.#verdict && this.#latest) {
      const refuse = (cause: unknown): never => {
        throw new Refusal('The request may not be sent again', { cause });
      };
      return this.#latest.then(refuse, refuse);
    }
    for (const [response, controller] of this.#held) {
      if (this.#reports && !this.#unwanted.has(response)) continue;
      this.#held.delete(response);
      release(response as Response, controller);
    }
    this.#unwanted.clear();
    if (!this.request.repeatable) this.#verdict = 'non-retryable';
    return (this.#latest = this.#send(signal));
  }

  /** What the caller gets when the policy rejects: the response that it gave up on, or an error. */
  recover(error: unknown): Response {
    let inner = error;
    while (inner instanceof RetryError) inner = inner.result ?? inner.cause;
    const refused = inner instanceof Refusal;
    if (refused) inner = (inner as Refusal).cause;
    const response = inner instanceof HttpStatusError ? inner.response : inner;
    if (this.#held.has(response)) return response as Response;
    throw refused || !this.request.repeatable ? (inner ?? error) : error;
  }

  /** Releases every response but the one returned, also any that arrives later. */
  end(returned: Response | undefined, owner: unknown): void {
    this.#ended = true;
    const { signal } = this.request;
    for (const [response, controller] of this.#held as Map<Response, AbortController>) {
      // A fallback may return a new Response around the same body.
      if (!response.body || response.body !== returned?.body) release(response, controller);
      else if (signal) followWhileReadable(response.body, signal, controller, owner);
    }
  }

  async #send(signal: AbortSignal): Promise<Response> {
    const { send, statuses, maxRetryAfter } = this.settings;
    // The attempt's signal reaches the fetch only until the headers are in.
    const controller = new AbortController();
    const scope = new Scope(signal, (reason) => {
      controller.abort(reason);
    });
    let prepared, response;
    try {
      const next = this.request.next();
      prepared = Array.isArray(next) ? next : await next;
      response = await send(prepared[0], { ...prepared[1], signal: controller.signal });
    } catch (error) {
      // A body that could not be read is gone, however transient the cause.
      if (!prepared || (!scope.aborted && !isTransientError(error))) this.#verdict = 'non-retryable';
      throw error;
    } finally {
      scope.close();
    }

    if (this.#ended || scope.aborted) {
      release(response, controller);
      throw scope.reason;
    }
    this.#held.set(response, controller);
    // Whatever the status, since `retryOnResult` may turn down any response.
    if ((requestedBy(response.headers) ?? 0) > maxRetryAfter) this.#verdict ??= 'retry-after';
    if (!statuses.has(response.status)) return response;
    this.#unwanted.add(response);
    throw new HttpStatusError(response);
  }
}
