// The ways in which servers limit their callers. Times are in ms, on the clock of `performance.now()`.

/** Decides whether a server takes a request. */
export interface Quota {
  /** Takes a request that it will work on for `duration`, and gives 0; or else gives the time until it would take one. */
  take(now: number, duration: number): number;
}

/** So that rounding does not refuse a request that comes exactly on time. */
const EPSILON = 1e-9;

interface BucketOptions {
  /** How many tokens it holds. It starts full. */
  readonly size: number;
  readonly perSecond: (now: number) => number;
  /** What a refused request costs, in tokens. The debt is at most `size`. Default 0. */
  readonly refusalCost?: number;
}

export function tokenBucket({ size, perSecond, refusalCost = 0 }: BucketOptions): Quota {
  let tokens = size;
  let filledAt = 0;
  return {
    take(now) {
      tokens = Math.min(size, tokens + ((now - filledAt) * perSecond(now)) / 1_000);
      filledAt = now;
      if (tokens >= 1 - EPSILON) {
        tokens--;
        return 0;
      }
      tokens = Math.max(-size, tokens - refusalCost);
      return ((1 - tokens) * 1_000) / perSecond(now);
    },
  };
}

/** Takes `limit` requests in each period of `length`, counted from time 0. */
export function fixedWindow(limit: number, length: number): Quota {
  let endsAt = 0;
  let taken = 0;
  return {
    take(now) {
      if (now >= endsAt) [endsAt, taken] = [(Math.floor(now / length) + 1) * length, 0];
      return ++taken <= limit ? 0 : endsAt - now;
    },
  };
}

/** Takes `limit` requests in any period of `length`. With `countRefused`, those that it refuses use up the quota too. */
export function slidingWindow(limit: number, length: number, { countRefused = false } = {}): Quota {
  const times: number[] = [];
  const wait = (now: number): number => Math.max(0, (times.at(-limit) ?? -Infinity) + length - now);
  return {
    take(now) {
      const refused = wait(now) > 0;
      if (!refused || countRefused) times.push(now);
      return refused ? wait(now) : 0;
    },
  };
}

/** Works on `limit` requests at once. */
export function concurrencyCap(limit: number): Quota {
  let endings: number[] = [];
  return {
    take(now, duration) {
      endings = endings.filter((at) => at > now);
      if (endings.length >= limit) return Math.min(...endings) - now;
      endings.push(now + duration);
      return 0;
    },
  };
}

/** Refuses everything for `length` once `quota` has been passed. */
export function withBan(quota: Quota, length: number): Quota {
  let endsAt = 0;
  return {
    take(now, duration) {
      if (now >= endsAt && quota.take(now, duration)) endsAt = now + length;
      return Math.max(0, endsAt - now);
    },
  };
}

export const noLimit = (): Quota => ({ take: () => 0 });
