import type { Fields } from '../fields.js';
import type { Meaning } from '../meaning.js';

/** Stripe's SDK. Its other errors go by their status and `Stripe-Should-Retry`, or by the failure in `detail`. */
export function stripe({ type, statusCode }: Fields): Meaning | undefined {
  return type === 'StripeRateLimitError' && statusCode === 400 ? 'throttled' : undefined;
}
