import type { Fields } from '../fields.js';
import type { Meaning } from '../meaning.js';

const UNREACHABLE = new Set<unknown>([
  'MongoNetworkError',
  'MongoNetworkTimeoutError',
  'MongoPoolClearedError',
  'PoolClearedOnNetworkError',
  'MongoServerSelectionError',
  'MongoWaitQueueTimeoutError',
]);

// What a member of a replica set answers while it shuts down or a primary is elected. A read gets no label for it.
const FAILING_OVER = new Set<unknown>([
  91, // ShutdownInProgress
  189, // PrimarySteppedDown
  10107, // NotWritablePrimary
  11600, // InterruptedAtShutdown
  11602, // InterruptedDueToReplStateChange
  13435, // NotPrimaryNoSecondaryOk
  13436, // NotPrimaryOrSecondary
]);

/** The mongodb driver. */
export function mongodb({ name, code, errorLabels }: Fields): Meaning | undefined {
  const labels: unknown[] = Array.isArray(errorLabels) ? errorLabels : [];
  const mayHaveCommitted = labels.includes('UnknownTransactionCommitResult');
  if (labels.includes('TransientTransactionError') && !mayHaveCommitted) return 'conflict';
  const transient =
    labels.includes('RetryableWriteError') ||
    UNREACHABLE.has(name) ||
    (name === 'MongoServerError' && FAILING_OVER.has(code));
  return transient ? 'transient' : undefined;
}
