import { valueAt, type Fields } from '../fields.js';
import type { Meaning } from '../meaning.js';

// Most of these come with the status 400.
const THROTTLED = new Set<unknown>([
  'BandwidthLimitExceeded',
  'EC2ThrottledException',
  'LimitExceededException',
  'PriorRequestNotComplete',
  'ProvisionedThroughputExceededException',
  'RequestLimitExceeded',
  'RequestThrottled',
  'RequestThrottledException',
  'SlowDown',
  'ThrottledException',
  'Throttling',
  'ThrottlingException',
  'TooManyRequestsException',
  'TransactionInProgressException',
]);

const TIMED_OUT = new Set<unknown>(['RequestTimeout', 'RequestTimeoutException']);

/** The AWS SDK, version 3. An error whose name is not known here goes by its status. */
export function aws(error: Fields): Meaning | undefined {
  const { name, $metadata, $retryable } = error;
  if (!$metadata) return undefined;
  if (THROTTLED.has(name) || valueAt($retryable, 'throttling') === true) return 'throttled';
  if (!$retryable && !TIMED_OUT.has(name)) return undefined;
  return valueAt($metadata, 'httpStatusCode') === 429 ? 'throttled' : 'transient';
}
