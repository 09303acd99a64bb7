import type { RetryState } from '../core/strategies.js';
import { causesOf } from './causes.js';
import { pushbackOf } from './families/grpc.js';
import { ifReadable, type Fields } from './fields.js';
import { waitAskedBy } from './response.js';
import { responsesOf } from './status.js';

function waitOf(source: Fields): number | undefined {
  const places = [...responsesOf(source).map(waitAskedBy), pushbackOf(source), source.retryAfterMs];
  return places.find((wait): wait is number => typeof wait === 'number' && wait >= 0);
}

/** The wait in ms that a response, an error or one of its causes asks for. Infinity means "do not try again". */
export function waitAskedFor(errorOrResponse: unknown): number | undefined {
  return ifReadable(() => {
    for (const source of causesOf(errorOrResponse)) {
      const wait = waitOf(source);
      if (wait !== undefined) return wait;
    }
    return undefined;
  });
}

/**
 * For `retryAfter()`: the wait in ms that a returned Response or a client's error asks for, by `Retry-After`, a
 * rate-limit header or gRPC's pushback. An error's own `retryAfterMs` still counts.
 */
export function retryAfterHeader(state: RetryState): number | undefined {
  return waitAskedFor(state.threw ? state.error : state.result);
}
