export { parseRetryAfter } from '../classify/parse-retry-after.js';
export { retryAfterHeader } from '../classify/retry-after-header.js';
export { retryingFetch } from './retrying-fetch.js';
export type { RetryingFetchOptions } from './settings.js';
export { hasStatus } from '../classify/status.js';
export { HttpStatusError } from './status-error.js';
export { isTransientError } from '../classify/transient.js';
