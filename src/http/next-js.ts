import { isRequest } from './kinds.js';
import { asGiven, type Replay } from './replay.js';

/**
 * Whether the global `fetch` is that of Next.js. While a page renders, it answers a repeated GET or HEAD with the first
 * one's response or error, unless it is given a signal.
 */
export function isFetchMemoized(): boolean {
  return Symbol.for('next-patch') in globalThis || '__nextPatched' in Object(globalThis.fetch);
}

/**
 * Next.js 16 overlooks a signal that comes with a Request. Its other way out of memoization is `keepalive`, which means
 * nothing on a server to a request without a body.
 */
export function unmemoized(replay: Replay, method: string): Replay {
  if (replay.kind !== 'ready' || (method !== 'GET' && method !== 'HEAD')) return replay;
  const [input, init] = replay.args;
  return isRequest(input) ? asGiven(input, { ...init, keepalive: true }) : replay;
}
