import { circuitBreaker } from 'undaunted';
import { fails, throws } from './operations.js';
import { clock } from './time.js';

/** Makes one call for each letter: x fails, o succeeds, and - throws an error other than boom. */
export async function play(breaker, calls: string) {
  for (const call of calls) await breaker.execute({ x: fails, o: () => 1, '-': throws('other') }[call]).catch(() => 0);
  return breaker.state;
}

export async function halfOpen(options = {}) {
  const breaker = circuitBreaker({ consecutiveFailures: 1, openFor: 100, ...options });
  await play(breaker, 'x');
  clock.tick(100);
  return breaker;
}
