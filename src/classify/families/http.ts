import type { Fields } from '../fields.js';
import type { Meaning } from '../meaning.js';
import { isThrottledResponse, retryAdviceOf } from '../response.js';
import { responsesOf, statusOf, TRANSIENT_STATUSES } from '../status.js';

/** Any error or response with a status from 400 up. The server's own advice outranks its status. */
export function http(error: Fields): Meaning | undefined {
  const status = statusOf(error) ?? 0;
  if (status < 400) return undefined;
  const responses = responsesOf(error);
  const advice = responses.map(retryAdviceOf);
  if (advice.includes(false)) return 'permanent';
  if (responses.some(isThrottledResponse)) return 'throttled';
  return advice.includes(true) || TRANSIENT_STATUSES.includes(status) ? 'transient' : 'permanent';
}
