export type { RateLimiterOptions } from './options.js';
export { rateLimiter, RateLimiterFullError, type RateLimiterSnapshot } from './rate-limiter.js';
