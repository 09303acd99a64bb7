import { concurrencyCap, fixedWindow, noLimit, slidingWindow, tokenBucket, withBan, type Quota } from './quotas.js';

const SECOND = 1_000;
const MINUTE = 60 * SECOND;

/** A server with a limit, and the batch that is sent to it. */
export interface LimitedServer {
  readonly quota: () => Quota;
  /** Where a refusal has a cost: the same quota without it, from which the least time is worked out. */
  readonly lenientQuota?: () => Quota;
  readonly calls: number;
  /** The limit as its owner would publish it, where it can be said as a rate: so many calls in so many ms. */
  readonly published?: readonly [calls: number, interval: number];
  /** Whether a refusal carries `Retry-After`, in whole seconds. Default false. */
  readonly retryAfter?: boolean;
  /** How long an answer takes, in ms. Default 100. */
  readonly answerTime?: number;
  /** How long a refusal takes, in ms. Default 20. */
  readonly refusalTime?: number;
  /** How far both times vary either way, as a share of them. Default 0. */
  readonly spread?: number;
  /** The share of requests that are refused at random, whatever the rate. Default 0. */
  readonly noise?: number;
  /** How many clients share the calls and the quota, each with a policy of its own. Default 1. */
  readonly clients?: number;
}

const bucket = (size: number, perSecond: number, refusalCost = 0): Pick<LimitedServer, 'quota' | 'published'> => ({
  quota: () => tokenBucket({ size, perSecond: () => perSecond, refusalCost }),
  published: perSecond < 1 ? [1, SECOND / perSecond] : [perSecond, SECOND],
});
const window = (
  make: typeof fixedWindow,
  limit: number,
  length: number,
): Pick<LimitedServer, 'quota' | 'published'> => ({
  quota: () => make(limit, length),
  published: [limit, length],
});

const FIFTY = { ...bucket(50, 50), calls: 3_000 };

/** Calls a second that the server with a changing limit allows. */
export const changingLimit = (now: number): number => (now >= 20 * SECOND && now < 60 * SECOND ? 20 : 100);

export const SERVERS = {
  'bucket, 50/s': FIFTY,
  'bucket, 50/s, Retry-After': { ...FIFTY, retryAfter: true },
  'fixed window, 600/min, Retry-After': { ...window(fixedWindow, 600, MINUTE), calls: 6_000, retryAfter: true },
  'bucket of 5, 20/min': { ...bucket(5, 1 / 3), calls: 200 },
  '100/s, then 20/s, then 100/s': {
    quota: () => tokenBucket({ size: 100, perSecond: changingLimit }),
    published: [100, SECOND],
    calls: 8_000,
  },
  'bucket, 5,000/s': { ...bucket(500, 5_000), calls: 50_000 },
  'bucket of 1,000, 20/s': { ...bucket(1_000, 20), calls: 3_000 },
  'bucket of 500, 500/min, times vary': {
    ...bucket(500, 500 / 60),
    published: [500, MINUTE],
    calls: 2_000,
    answerTime: 150,
    refusalTime: 100,
    spread: 0.5,
  },
  'bucket of 1, 50/s': { ...bucket(1, 50), calls: 3_000 },
  'bucket of 5, 50/s, Retry-After': { ...bucket(5, 50), calls: 3_000, retryAfter: true },
  'fixed window, 50/s': { ...window(fixedWindow, 50, SECOND), calls: 3_000 },
  'fixed window, 600/min': { ...window(fixedWindow, 600, MINUTE), calls: 6_000 },
  'sliding window, 50/s': { ...window(slidingWindow, 50, SECOND), calls: 3_000 },
  'sliding window, 600/min': { ...window(slidingWindow, 600, MINUTE), calls: 6_000 },
  'sliding window, 600/min, Retry-After': { ...window(slidingWindow, 600, MINUTE), calls: 6_000, retryAfter: true },
  'answers take 2 to 8 s': { ...FIFTY, answerTime: 5 * SECOND, spread: 0.6 },
  'answers and refusals take 2 s': { ...FIFTY, answerTime: 2 * SECOND, refusalTime: 2 * SECOND },
  'refusals use up a bucket': { ...FIFTY, ...bucket(50, 50, 1), lenientQuota: FIFTY.quota },
  'refusals use up a sliding window': {
    quota: () => slidingWindow(200, 10 * SECOND, { countRefused: true }),
    lenientQuota: () => slidingWindow(200, 10 * SECOND),
    published: [200, 10 * SECOND],
    calls: 3_000,
  },
  'a ban of 10 s for passing 50/s': {
    ...FIFTY,
    quota: () => withBan(FIFTY.quota(), 10 * SECOND),
    lenientQuota: FIFTY.quota,
    retryAfter: true,
  },
  '10 at once': { quota: () => concurrencyCap(10), calls: 3_000 },
  '10 at once, answers take 1 to 3 s': {
    quota: () => concurrencyCap(10),
    calls: 1_000,
    answerTime: 2 * SECOND,
    spread: 0.5,
  },
  '4 clients on 50/s': { ...FIFTY, clients: 4 },
  '20 clients on 50/s': { ...FIFTY, clients: 20 },
  '50/s, and 5 % refused at random': { ...FIFTY, noise: 0.05 },
  '50/s, and 20 % refused at random': { ...FIFTY, noise: 0.2 },
  'no limit': { quota: noLimit, calls: 3_000 },
  'no limit, answers take 5 s': { quota: noLimit, calls: 3_000, answerTime: 5 * SECOND },
} satisfies Record<string, LimitedServer>;
