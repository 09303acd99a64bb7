// Two services share one policy, and one of them derives a variant for a call that a customer waits on.
import { consoleLogger, exponentialBackoff, fullJitter, RetryPolicy } from 'undaunted';

const standard = RetryPolicy.builder()
  .name('standard')
  .backoff(exponentialBackoff(20))
  .jitter(fullJitter())
  .maxAttempts(4)
  .logger(consoleLogger())
  .build();

const impatient = standard.toBuilder().name('impatient').maxAttempts(2).build();

/** Stands for a dependency that fails twice before it answers. */
function flaky(answer: string): () => string {
  let calls = 0;
  return () => {
    if (++calls < 3) throw new Error('connection reset');
    return answer;
  };
}

const inventory = { count: standard.wrap(flaky('12 in stock')) };
const shipping = { book: standard.wrap(flaky('booked')), quote: impatient.wrap(flaky('4.90')) };

console.log('inventory:', await inventory.count());
console.log('shipping:', await shipping.book());
console.log('quote:', await shipping.quote().catch(() => 'unavailable'));
