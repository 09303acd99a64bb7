// A backoff and a jitter of your own. Each is one stateless method.
import { consoleLogger, customJitter, RetryPolicy, type BackoffStrategy } from 'undaunted';

function fibonacciBackoff(base: number): BackoffStrategy {
  return {
    delay({ attempt }) {
      let [current, next] = [1, 1];
      for (let step = 1; step < attempt; step++) [current, next] = [next, current + next];
      return base * current;
    },
  };
}

const upToATenthLater = customJitter((delay, { random }) => delay * (1 + random() / 10));

const policy = RetryPolicy.builder()
  .name('fibonacci')
  .backoff(fibonacciBackoff(10))
  .jitter(upToATenthLater)
  .maxDelay(100)
  .maxAttempts(8)
  .logger(consoleLogger())
  .build();

console.log('Waits before jitter:', policy.preview(7).join(', '));
console.log(
  await policy.execute(({ attempt }) => {
    if (attempt < 5) throw new Error('not yet');
    return `Done on attempt ${attempt}`;
  }),
);
