import { MAY_REPEAT, type MayRepeat } from '../core/repeat.js';
import type { ExecuteOptions, PolicyLike } from '../core/policy.js';
import { check, checkOptions, FUNCTION, LIMIT, POLICY, TEXT, type Rule } from '../core/validate.js';
import { pipeline } from '../policies/pipeline.js';
import { RetryPolicy } from '../policies/retry/policy.js';
import { Exchange, type ExchangeSettings } from './exchange.js';
import { isOwnAttempt, sendGlobally } from './global-fetch.js';
import { prepareRequest } from './request.js';
import { STATUS, TRANSIENT_STATUSES } from '../classify/status.js';

/** What `retryingFetch` repeats, and with what. */
export interface RetryingFetchOptions {
  /** Sends each attempt. Default: the global `fetch` at the time of the call. */
  readonly fetch?: typeof fetch | undefined;
  /** Methods to repeat beside the idempotent ones: GET, HEAD, OPTIONS, TRACE, PUT and DELETE. */
  readonly methods?: readonly string[] | undefined;
  /** The statuses to retry, in place of the default 408, 429, 500, 502, 503 and 504. */
  readonly statuses?: readonly number[] | undefined;
  /** The longest `Retry-After` to wait for, in ms; a response that asks for more is returned. Default 60,000. */
  readonly maxRetryAfter?: number | undefined;
}

// RFC 9110, section 9.2.2.
const IDEMPOTENT_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE'];

const RULES: Record<keyof RetryingFetchOptions, Rule> = {
  fetch: FUNCTION,
  methods: [(value) => Array.isArray(value) && value.every(TEXT[0]), "an array of methods such as ['POST']"],
  statuses: [(value) => Array.isArray(value) && value.every(STATUS[0]), 'an array of HTTP statuses such as [503]'],
  maxRetryAfter: LIMIT,
};

/**
 * A `fetch` that retries network failures and transient statuses, for requests that are safe to repeat. Giving up on a
 * status resolves with that response. The default policy is the default RetryPolicy.
 */
export function retryingFetch(
  policy: PolicyLike<Response, Response> = RetryPolicy.builder().build(),
  options: RetryingFetchOptions = {},
): typeof fetch {
  check('retryingFetch: policy', policy, POLICY);
  const given = checkOptions(options, RULES, 'retryingFetch options');
  const methods = new Set([...IDEMPOTENT_METHODS, ...(given.methods ?? []).map((method) => method.toUpperCase())]);
  // For an attempt that comes back round through the global.
  const sendDirectly = given.fetch ?? globalThis.fetch;
  const settings: ExchangeSettings = {
    send: given.fetch ?? sendGlobally,
    statuses: new Set(given.statuses ?? TRANSIENT_STATUSES),
    maxRetryAfter: given.maxRetryAfter ?? 60_000,
  };
  // A pipeline gives every attempt a signal and honours the caller's, whatever a user's own policy does.
  const runner = pipeline(policy);

  return async (input, init) => {
    if (isOwnAttempt(init)) return sendDirectly(input, init);
    const request = prepareRequest(input, init, methods);
    const exchange = new Exchange(request, settings);
    const call: ExecuteOptions & { [MAY_REPEAT]: MayRepeat } = {
      signal: request.signal,
      label: request.label,
      [MAY_REPEAT]: (state) => exchange.mayRepeat(state),
    };
    let response: Response | undefined;
    try {
      response = await runner.execute(({ signal }) => exchange.attempt(signal), call);
    } catch (error) {
      response = exchange.recover(error);
    } finally {
      exchange.end(response, [input, init]);
    }
    return response;
  };
}
