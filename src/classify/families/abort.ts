import { valueAt, type Fields } from '../fields.js';
import type { Meaning } from '../meaning.js';

/** The signal of an error that is how axios or Octokit reports an abort. */
function signalOf(error: Fields): unknown {
  if (error.code === 'ERR_CANCELED') return valueAt(error, 'config', 'signal');
  // Octokit reports an abort that has a reason as a 500 with no response.
  if (error.name === 'HttpError' && !error.response) return valueAt(error, 'request', 'request', 'signal');
  return undefined;
}

function byReason(reason: unknown): Meaning {
  return valueAt(reason, 'name') === 'TimeoutError' ? 'transient' : 'permanent';
}

/** An abort is the caller's wish, unless its signal was a timeout's. */
export function abort(error: Fields): Meaning | undefined {
  if (error.name === 'AbortError') return byReason(error.cause);
  const signal = signalOf(error);
  return valueAt(signal, 'aborted') === true ? byReason(valueAt(signal, 'reason')) : undefined;
}
