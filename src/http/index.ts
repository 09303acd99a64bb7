export { parseRetryAfter } from './parse-retry-after.js';
export { retryAfterHeader } from './retry-after-header.js';
export { retryingFetch, type RetryingFetchOptions } from './retrying-fetch.js';
export { hasStatus } from './status.js';
export { HttpStatusError } from './status-error.js';
export { isTransientError } from './transient.js';
