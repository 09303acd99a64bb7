export { redisRetryBudget, type RedisRetryBudgetOptions } from './budget.js';
export type { RedisClient } from './client.js';
export { publishPolicies, subscribePolicies } from './policies.js';
