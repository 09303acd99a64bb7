export { retryAfterHeader } from './retry-after-header.js';
export { hasStatus } from './status.js';
export { isTransientError } from './transient.js';
