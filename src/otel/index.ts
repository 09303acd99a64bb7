export { otelLogger } from './logger.js';
