import { fieldsOf, type Fields } from './fields.js';

// Far more than any real chain, and an end to one that a getter makes up as it goes.
const MOST_CAUSES = 100;

// The call was never sent. The cause of such an error is the failure of an earlier call, and says nothing of this one.
const OWN_REFUSALS: readonly unknown[] = ['CircuitOpenError', 'BulkheadFullError', 'RateLimiterFullError'];

/** The error behind this one. Two clients keep it in a field of their own. */
function causeOf(error: Fields): unknown {
  if (error.type === 'StripeConnectionError') return error.cause ?? error.detail;
  if (error.name === 'MongoBulkWriteError') return error.errorResponse;
  return error.cause;
}

/**
 * An error, its causes and the members of any AggregateError among them: outermost first, each once. This library's own
 * refusals are left out, with all that is behind them.
 */
export function causesOf(error: unknown): Fields[] {
  const found = new Set<Fields>();
  const add = (value: unknown): void => {
    if (typeof value !== 'object' || !value || found.size >= MOST_CAUSES) return;
    if (!OWN_REFUSALS.includes(fieldsOf(value).name)) found.add(value);
  };
  add(error);
  // A Set's iterator also visits what is added on the way.
  for (const member of found) {
    add(causeOf(member));
    const { name, errors } = member;
    if (name === 'AggregateError' && Array.isArray(errors)) errors.slice(0, MOST_CAUSES).forEach(add);
  }
  return [...found];
}
