export { retryAfterHeader } from './retry-after-header.js';
export { hasStatus } from './status.js';
export { isThrottlingError, isTransactionConflict, isTransientError } from './transient.js';
