import type { RetryState } from '../core/strategies.js';
import { hasMethod } from '../core/validate.js';
import { causesOf, responseOf } from './causes.js';
import { parseDecimal, parseRetryAfter } from './parse-retry-after.js';

function headerOf(headers: unknown, name: string): string | undefined {
  const value: unknown = hasMethod(headers, 'get')
    ? (headers as Headers).get(name)
    : Object.entries(Object(headers) as object).find(([key]) => key.toLowerCase() === name)?.[1];
  const first: unknown = Array.isArray(value) ? value[0] : value;
  return typeof first === 'string' || typeof first === 'number' ? String(first) : undefined;
}

/** The wait in ms that headers ask for, whether they are a Headers or a plain object. The finer header wins. */
export function requestedBy(headers: unknown): number | undefined {
  return parseDecimal(headerOf(headers, 'retry-after-ms'), 1) ?? parseRetryAfter(headerOf(headers, 'retry-after'));
}

/**
 * For `retryAfter()`: the wait in ms that `Retry-After` or `retry-after-ms` asks for, in a returned Response or in an
 * error that carries headers. An error's own `retryAfterMs` still counts.
 */
export function retryAfterHeader(state: RetryState): number | undefined {
  for (const source of causesOf(state.threw ? state.error : state.result)) {
    const delay = requestedBy(responseOf(source).headers) ?? requestedBy(source.headers) ?? source.retryAfterMs;
    if (typeof delay === 'number') return delay;
  }
  return undefined;
}
